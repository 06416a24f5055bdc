"""Set up the servers, beds and watchers, play the faults, and return what was heard."""

import logging
import math
import os
import pickle
import random
import signal
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import NoReturn

from ictal.eeg.simulation import simulate
from soak import schedule
from soak.bedside import RATE, Bedside
from soak.faults import Faults, require_running
from soak.network import Network
from soak.record import BedRecord, Record, Span
from soak.schedule import Fault, Kind
from soak.servers import REPLICAS, Servers
from soak.watcher import Watcher

_WARM_UP, _RECOVERY, _TIME_TO_FINISH, _SPARE = 15, 25, 30, 300
_RECORDINGS, _FIRST_SEIZURE, _SEIZURE_EVERY, _SEIZURE_SECONDS = 11, 30, 66, 30


class Clock:
    """Seconds since `start`, and 0 before it."""

    def __init__(self) -> None:
        self.is_stopped = threading.Event()
        self._zero = math.inf

    def start(self) -> None:
        self._zero = time.monotonic()

    def __call__(self) -> float:
        return max(time.monotonic() - self._zero, 0)

    def wait_until(self, moment: float) -> None:
        if self.is_stopped.wait(max(moment - self(), 0)):
            raise InterruptedError


def run(bed_count: int, seconds: int, seed: int, logs: Path | None) -> Record:
    network, clock, end = Network(), Clock(), _WARM_UP + seconds + _RECOVERY
    for number in (signal.SIGTERM, signal.SIGALRM):
        signal.signal(number, _give_up)
    signal.alarm(end + _SPARE)
    logging.getLogger("ictal").setLevel(logging.ERROR)
    with ExitStack() as stack:
        if logs:
            logs.mkdir(parents=True, exist_ok=True)
        folder = Path(mkdtemp(dir=logs) if logs else stack.enter_context(TemporaryDirectory())).absolute()
        servers = stack.enter_context(Servers(folder))
        watchers, beds = _watchers(servers, clock), _beds(servers, bed_count, end, seed, clock)
        for party in (*watchers, *beds):
            stack.callback(party.client.close)
        faults, threads = Faults(network, servers, beds, watchers), stack.enter_context(ThreadPoolExecutor(8))
        stack.callback(clock.is_stopped.set)
        clock.start()
        print(f"Seed {seed}, {bed_count} beds, starting at {time.strftime('%X')}\n\n   at, s  for, s  fault")
        lanes = schedule.lanes(seed, _WARM_UP, _WARM_UP + seconds)
        playing = [threads.submit(_play, lane, faults, clock) for lane in lanes]
        for job in [threads.submit(_feed, beds, end, clock), threads.submit(_look, beds, end, clock)]:
            job.result()
        hangs = [hang for lane in playing for hang in lane.result()]
        for replica in servers.replicas:
            require_running(replica)
        print(f"\nThe load average was {os.getloadavg()[1]:.1f} on {os.cpu_count()} cores.")
        for bed in beds:
            bed.stream.finish()
        for bed in beds:
            bed.wait(max(end + _TIME_TO_FINISH - clock(), 0))
        finished = clock()
        for bed in beds:
            bed.record.offline = bed.detect_offline(servers.plugin_free_model)
        clock.wait_until(finished + 3)
        stored = list(stack.enter_context(servers.client()).list_events())
        heard = {watcher.name: watcher.heard for watcher in watchers}
        record = Record(Span(_WARM_UP, end), [bed.record for bed in beds], heard, stored, hangs)
        if logs:
            (folder / "record.pickle").write_bytes(pickle.dumps(record))
    return record


def _watchers(servers: Servers, clock: Clock) -> list[Watcher]:
    addresses = [replica.address for replica in servers.replicas]
    routes = {f"watcher on replica {number}": [address] for number, address in enumerate(addresses)}
    routes["watcher on any replica"] = addresses
    return [Watcher(number, *route, clock) for number, route in enumerate(routes.items())]


def _beds(servers: Servers, count: int, end: int, seed: int, clock: Clock) -> list[Bedside]:
    """Of 4 beds, one knows a single replica, one HAProxy, and two all replicas. One in 5 has the plugin."""
    chance, addresses = random.Random(seed), [replica.address for replica in servers.replicas]
    recordings = []
    for number in range(_RECORDINGS):
        first = _FIRST_SEIZURE + number * _SEIZURE_EVERY // _RECORDINGS
        seizures = [
            (onset, _SEIZURE_SECONDS) for onset in range(first, end - _SEIZURE_SECONDS, _SEIZURE_EVERY)
        ]
        eeg = simulate(end, seizures, seed=chance.getrandbits(32), rate=RATE)
        recordings.append((eeg, [Span(onset, onset + length) for onset, length in seizures]))
    beds = []
    for number in range(count):
        in_turn = addresses[number % REPLICAS :] + addresses[: number % REPLICAS]
        route = (in_turn[:1], [servers.address], in_turn, in_turn)[number % 4]
        eeg, planted = recordings[number % _RECORDINGS]
        record = BedRecord(f"bed {number}", number / count, planted=planted, has_plugin=number % 5 == 0)
        beds.append(Bedside(number, route, eeg, record, clock))
    return beds


def _play(lane: Sequence[Fault], faults: Faults, clock: Clock) -> list[Span]:
    """Returns when the plugin hung. A replica that is slow to start puts the lane's later faults off."""
    hangs, due, over = [], 0.0, 0.0
    for fault in lane:
        clock.wait_until(max(fault.start, over + min(fault.start - due, 3)))
        began, (victims, lasting) = clock(), faults.cause(fault)
        print(f"{began:8.1f}{fault.seconds:8.1f}  {fault.kind}: {victims}", flush=True)
        with lasting:
            clock.wait_until(began + fault.seconds)
        due, over = fault.start + fault.seconds, clock()
        if fault.kind == Kind.HUNG_PLUGIN:
            hangs.append(Span(began, over))
    return hangs


def _feed(beds: Sequence[Bedside], end: int, clock: Clock) -> None:
    for second in range(end):
        for bed in beds:
            clock.wait_until(bed.record.began + second + 1)
            bed.send(second)


def _look(beds: Sequence[Bedside], end: int, clock: Clock) -> None:
    while clock() < end:
        clock.wait_until(clock() + 0.1)
        for bed in beds:
            bed.look()


def _give_up(number: int, _frame: object) -> NoReturn:
    raise SystemExit("The soak took too long." if number == signal.SIGALRM else "The soak was stopped.")
