"""SIGTERM always ends the process, and its status says whether it drained."""

import signal
from concurrent.futures import ThreadPoolExecutor

import grpc
import psutil
import pytest

from support.distributions import write_distribution
from support.faulty_process import FaultyServer
from support.rpcs import call
from support.server import wait_for
from support.streams import part, signal_format

WAITING_PLUGIN = """
import time
from dataclasses import dataclass
from pathlib import Path

from ictal.plugin import Feature, Windowing


@dataclass(frozen=True)
class Waiting(Feature):
    '''Waits for a file.'''

    @property
    def windowing(self):
        return Windowing(rate=64, length=2)

    def names(self, channels):
        return ("first",)

    def compute(self, windows):
        Path("stuck").touch()
        while not Path("released").exists():
            time.sleep(0.05)
        return {"first": windows.samples[..., 0]}
"""


def host_with_waiting_plugin(folder, drain_timeout):
    write_distribution(folder, "waiting", WAITING_PLUGIN, features={"waiting": "Waiting"})
    environment = {"PYTHONPATH": str(folder)}
    return FaultyServer(folder, roles="features", drain_timeout=drain_timeout, environment=environment)


def compute(server):
    request = {
        "feature": {"name": "waiting"},
        "clip": {"format": signal_format(), "data": part(0, 9).tobytes()},
    }
    with grpc.insecure_channel(server.address) as channel:
        return call(channel, "ComputeFeature", request)


def test_a_running_call_is_waited_for(tmp_path):
    with ThreadPoolExecutor() as threads, host_with_waiting_plugin(tmp_path, 600) as server:
        computing = threads.submit(compute, server)
        wait_for((tmp_path / "stuck").exists)
        server.process.terminate()
        wait_for(lambda: "draining" in server.log())
        (tmp_path / "released").touch()
        assert computing.result().HasField("rows")
        assert server.process.wait(60) == 0


def test_a_call_that_hangs_in_a_plugin_ends_the_server_with_a_failure(tmp_path):
    with ThreadPoolExecutor() as threads, host_with_waiting_plugin(tmp_path, 0.5) as server:
        computing = threads.submit(compute, server)
        wait_for((tmp_path / "stuck").exists)
        assert server.stop() == 1
        assert "stopping before all calls ended" in server.log()
        assert computing.exception().code() == grpc.StatusCode.UNAVAILABLE


def test_a_stuck_thread_that_nothing_waits_for_does_not_spoil_a_drain(tmp_path):
    with FaultyServer(tmp_path, roles="features", drain_timeout=600) as server:
        server.run("import concurrent.futures as f; f.ThreadPoolExecutor().submit(threading.Event().wait)")
        assert server.stop() == 0


@pytest.mark.parametrize(
    ("fault", "status"),
    [
        pytest.param("on_loop(lambda: (Path('stuck').touch(), time.sleep(600)))", 1, id="stuck loop"),
        pytest.param(
            "ctypes.PyDLL(None).system(b'touch stuck; cat')",
            -signal.SIGKILL,
            id="held GIL",
        ),
    ],
)
def test_a_server_that_cannot_begin_to_drain_is_ended(fault, status, tmp_path):
    with FaultyServer(tmp_path, roles="features", drain_timeout=0.1) as server:
        children = psutil.Process(server.process.pid).children()
        server.begin(fault)
        wait_for((tmp_path / "stuck").exists)
        assert server.stop() == status
        assert ("stops without draining" in server.log()) == (status == 1)
    wait_for(lambda: not any(map(is_running, children)))


def test_terminating_a_forked_worker_does_not_concern_the_server(tmp_path):
    with FaultyServer(tmp_path, roles="features") as server:
        server.run(
            "if not (worker := os.fork()): os.kill(os.getpid(), signal.SIGTERM); os._exit(0)\n"
            "Path('status').write_text(str(os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])))"
        )
        assert int((tmp_path / "status").read_text()) == -signal.SIGTERM
        assert server.status("/readyz") == 200


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
