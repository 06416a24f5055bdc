"""With default settings, every watcher is told of a bed that has no fresh result, and why."""

import signal
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import grpc
import numpy as np
import psycopg
import pytest

from ictal.client import Client, ServerError
from ictal.v1.event_pb2 import EVENT_KIND_NOT_ASSESSED, EVENT_KIND_SIGNAL_LOST
from support.beds import Watcher
from support.faulty_process import FaultyServer
from support.forwarder import Forwarder
from support.server import Server, wait_for
from support.streams import RATE, RawStream, open_bed, part
from support.terminal import Terminal

# Twice the rule's time, for a loaded machine. Waiting for a missed checkpoint would take longer.
PATIENCE = 20
HOLD_SCORING = """
from ictal.server.live.batcher import Batcher
held, schedule = [], Batcher.schedule
Batcher.schedule = lambda *arguments: held.append(arguments)
"""
RELEASE_SCORING = """
Batcher.schedule = schedule
on_loop(lambda: asyncio.get_running_loop().call_soon_threadsafe(lambda: [schedule(*each) for each in held]))
"""
FAIL_SCORING = "from ictal.server.live.detector import StreamDetector\nStreamDetector.microvolts = None"


class LiveBed:
    """Sends what `chunk` makes of a second of quiet EEG, every second, unless that is None."""

    def __init__(self, stack, *addresses):
        self.stream = open_bed(stack.enter_context(Client(addresses, timeout=60)))
        self.chunk = lambda second: second
        self.stream.send(part(0, 10))
        threading.Thread(target=self._send, daemon=True).start()

    def _send(self):
        with suppress(ServerError):
            for second in range(300):
                time.sleep(1)
                if (chunk := self.chunk(part(second % 25, second % 25 + 1))) is not None:
                    self.stream.send(chunk)


@contextmanager
def watching(server):
    with server.client() as client:
        watcher = Watcher(client)
        yield watcher
        watcher.close()


def test_each_fault_is_told_to_a_watcher_on_another_replica_and_a_failover_is_not(postgres, tmp_path):
    url = postgres.new_database()
    with ExitStack() as stack:
        plain = [stack.push(Server(tmp_path, url).start(wait=False)) for _ in range(4)]
        stalled, failing = (stack.enter_context(FaultyServer(tmp_path / name, database=url)) for name in "ab")
        watched, healthy, killed, frozen = (server.wait_until_serving() for server in plain)
        network = stack.enter_context(Forwarder(healthy.address))
        watcher = stack.enter_context(watching(watched))
        lost, unassessed = EVENT_KIND_SIGNAL_LOST, EVENT_KIND_NOT_ASSESSED
        faults = {
            "source stalls": (healthy, lost, "silent"),
            "bedside dies": (healthy, lost, "disconnected"),
            # The forwarder lets the client's hanging up through.
            "partition": (network, lost, "disconnected"),
            "replica killed": (killed, lost, "replica lost"),
            "replica frozen": (frozen, lost, "replica lost"),
            "scoring stalls": (stalled, unassessed, "scoring stalled"),
            "scoring fails": (failing, unassessed, "scoring stalled"),
            "bedside dies as scoring fails": (failing, lost, "disconnected"),
            "trickle": (healthy, unassessed, "too little signal"),
            "flat": (healthy, unassessed, "flat"),
        }
        beds = {name: LiveBed(stack, place.address) for name, (place, *_) in faults.items()}
        quiet = [LiveBed(stack, healthy.address), LiveBed(stack, killed.address, healthy.address)]
        dropped = RawStream(stack.enter_context(grpc.insecure_channel(failing.address)))
        dropped.send(0, 10).reach(10)
        wait_for(lambda: all(bed.stream.processed > 11 * RATE for bed in [*beds.values(), *quiet]))
        streams = {name: bed.stream for name, bed in beds.items()} | {
            "bedside dies as scoring fails": dropped
        }

        failing.run(FAIL_SCORING)
        stalled.run(HOLD_SCORING)
        dropped.send(10, 11)
        beds["source stalls"].chunk = lambda second: None
        beds["trickle"].chunk = lambda second: second[:, :1]
        beds["flat"].chunk = np.zeros_like
        beds["bedside dies"].stream.close()
        network.is_partitioned = True
        killed.kill()
        frozen.process.send_signal(signal.SIGSTOP)

        wait_for(lambda: all(map(watcher.of, streams.values())), PATIENCE)
        first = {name: watcher.of(stream)[0] for name, stream in streams.items()}
        assert {name: (e.kind, e.reason) for name, e in first.items()} == {
            n: f[1:] for n, f in faults.items()
        }
        assert first["source stalls"].duration < 10 > first["flat"].duration
        # A stalled replica sends no heartbeat, so that its client looks for another.
        wait_for(lambda: not streams["scoring stalls"].connected)

        stalled.run(RELEASE_SCORING)
        frozen.process.send_signal(signal.SIGCONT)
        network.point_at(healthy.address)
        for name in ("source stalls", "trickle", "flat"):
            beds[name].chunk = lambda second: second
        for name in ("source stalls", "trickle", "flat", "partition", "replica frozen", "scoring stalls"):
            wait_for(lambda: not any(e.id == first[name].id and not e.ended for e in latest(watcher)))  # noqa: B023
        assert [
            event for bed in quiet for event in watcher.of(bed.stream) if event.kind in (lost, unassessed)
        ] == []
        assert quiet[1].stream.reconnections == 1


def latest(watcher):
    return {event.id: event for event in list(watcher.events)}.values()


@pytest.mark.parametrize("fault", ["partition", "writes hang"])
def test_a_watcher_whose_replica_cannot_use_the_database_is_told(postgres, tmp_path, fault):
    url, problems, flags = postgres.new_database(), [], []
    host = url.partition("@")[2].partition("/")[0]

    def follow(client):
        for response in client.watch_events(on_problem=problems.append):
            flags.append(response.store_unavailable)

    with (
        Forwarder(host) as network,
        Server(tmp_path, url.replace(host, network.address)) as server,
        server.client() as client,
        Terminal("events", "follow", "--server", server.address) as follower,
        ExitStack() as locks,
    ):
        threading.Thread(target=follow, args=(client,), daemon=True).start()
        follower.expect("Following events")
        wait_for(lambda: flags)
        if fault == "partition":
            network.is_partitioned = True
        else:
            locks.enter_context(psycopg.connect(url)).execute("LOCK replicas IN EXCLUSIVE MODE")

        wait_for(lambda: any(flags) and "the database is away" in str(problems), PATIENCE)
        follower.expect("the database is away")
        wait_for(lambda: "\a" in follower.shown)
        locks.close()
        network.point_at(host)
        wait_for(lambda: problems[-1] is None)
        follower.expect("The database is back")


def test_follow_starts_again_with_the_open_events_if_its_cursor_is_ahead(server, client):
    stream = open_bed(client, bed="restored")
    stream.send(part(0, 50))
    wait_for(lambda: stream.events)

    with Terminal(
        "events", "follow", "--bed=restored", "--cursor", "9" * 18, "--server", server.address
    ) as follower:
        follower.expect("following starts again")
        wait_for(lambda: "SUSPECTED SEIZURE" in follower.shown)
        stream.finish()
        follower.expect("ended after")
