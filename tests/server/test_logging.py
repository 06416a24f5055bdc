"""Whatever happens to standard output and error, detection and shutdown go on."""

import json
import os
import resource
import signal
from contextlib import ExitStack, suppress

import pytest

from ictal.server.observability import metrics
from ictal.server.observability.log_writer import MAX_WAITING_BYTES, LogWriter
from support.faulty_process import FaultyServer
from support.server import wait_for
from support.streams import of_kind, part, stream_all

DROPPED = "ictal_log_lines_dropped_total"
# Each of these is more than any pipe holds. PyDLL keeps the GIL during the call.
FLOOD = """
for _ in range(300):
    logging.getLogger("ictal").warning("x" * 8000)
    print("x" * 8000)
    print("x" * 8000, file=sys.stderr)
    warnings._showwarning_orig("x" * 8000, UserWarning, "plugin.py", 1)
ctypes.PyDLL(None).write(2, b"x\\n" * 2**21, 2**22)
"""


@pytest.fixture
def full_pipe():
    source, sink = os.pipe()
    os.set_blocking(source, False)
    os.set_blocking(sink, False)
    with suppress(BlockingIOError):
        while True:
            os.write(sink, b"\n" * 4096)
    os.set_blocking(sink, True)
    with os.fdopen(source, "rb", 0) as reader, os.fdopen(sink, "wb", 0):
        yield reader, sink


def read_until(reader, text):
    """The lines that were not blank."""
    received = bytearray()

    def has_arrived():
        received.extend(reader.read() or b"")
        return text in received and received.endswith(b"\n")

    wait_for(has_arrived)
    return [line for line in received.decode().splitlines() if line]


@pytest.mark.parametrize("fault", ["full pipe", "no reader", "closed", "full disk"])
def test_a_seizure_is_found_and_the_server_drains_without_its_log(fault, tmp_path, full_pipe):
    with ExitStack() as stack:
        reader, output = full_pipe
        if fault == "no reader":
            reader.close()
        elif fault == "closed":
            output = "closed"
        elif fault == "full disk":
            stack.callback(os.close, output := os.open("/dev/full", os.O_WRONLY))
        server = stack.enter_context(FaultyServer(tmp_path, output, environment={"GRPC_VERBOSITY": "DEBUG"}))
        server.run(FLOOD)
        with server.client() as client:
            assert len(of_kind(stream_all(client, part(0, 90)).events)) == 1
        assert server.metric(DROPPED) > 0
        assert server.stop() == 0


def test_dropped_lines_are_counted_and_said_once_the_pipe_drains(tmp_path, full_pipe):
    reader, sink = full_pipe
    with FaultyServer(tmp_path, sink, roles="features") as server:
        server.run("for _ in range(500): logging.getLogger('flood').warning('x' * 8000)")
        lines = [json.loads(line) for line in read_until(reader, b"log lines were dropped")]
        (notice,) = (line for line in lines if line["message"] == "log lines were dropped")
        kept = sum(line["logger"] == "flood" for line in lines)
        assert 0 < kept * 8000 <= MAX_WAITING_BYTES
        assert notice["lines"] == server.metric(DROPPED) == 500 - kept


def test_what_is_printed_becomes_json_and_a_crash_leaves_its_traceback(tmp_path):
    with FaultyServer(tmp_path, roles="features") as server:
        server.run("print('from Python'); os.write(2, b'from C \\xff\\n')")
        wait_for(lambda: "from Python" in server.log() and "from C" in server.log())
        lines = {(line["logger"], line["message"]) for line in map(json.loads, server.log().splitlines())}
        assert {("stdout", "from Python"), ("stderr", "from C \\xff")} <= lines
        resource.prlimit(server.process.pid, resource.RLIMIT_CORE, (0, 0))
        server.begin("os.abort()")
        assert server.process.wait(60) == -signal.SIGABRT
        assert "in run_lines" in server.log()


def test_a_line_cut_by_a_full_disk_does_not_spoil_the_next(tmp_path):
    with FaultyServer(tmp_path, roles="features") as server:
        wait_for(lambda: "serving" in server.log())
        limits = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (len(server.log()) + 20, limits[1]))
        server.run("logging.warning('cut short')")
        wait_for(lambda: server.metric(DROPPED) == 1)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, limits)
        wait_for(lambda: server.log().endswith('"lines": 1}\n'))
        assert json.loads(server.log().splitlines()[-1])["message"] == "log lines were dropped"


def test_a_full_pipe_that_does_not_block_loses_nothing(full_pipe):
    reader, sink = full_pipe
    os.set_blocking(sink, False)
    dropped = metrics.LOG_LINES_DROPPED._value.get()
    writer, lines = LogWriter(sink, str), [*(str(number) * 20_000 for number in range(10)), "last"]
    for line in lines:
        writer.put(line)
    assert read_until(reader, b"last") == lines
    writer.close(60)
    assert metrics.LOG_LINES_DROPPED._value.get() == dropped
