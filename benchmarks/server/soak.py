"""Kills replicas at random under beds that stream in real time, and counts what was lost, doubled or late.

python benchmarks/server/soak.py [--kills 100] [--beds 60] [--seed 0]

Three replicas stand behind HAProxy on PostgreSQL. Each bed sends simulated EEG with a seizure every 100 s.
Afterwards the same samples are streamed again with no fault, and those events are the truth.
"""

import argparse
import math
import os
import random
import sys
import threading
import time
from collections import Counter
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from ictal.client import Client
from ictal.eeg.simulation import simulate
from ictal.v1.event_pb2 import EVENT_KIND_SEIZURE, Event, EventFilter

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from support.beds import Watcher, comparable
from support.cluster import Cluster

RATE, LOOP_SECONDS, WARM_UP_SECONDS, LATEST_ALARM = 256, 600, 45, 5.0
EEG = simulate(LOOP_SECONDS, [(onset, 30) for onset in range(60, LOOP_SECONDS, 100)], rate=RATE)
SECONDS = np.split(EEG.samples, LOOP_SECONDS, axis=1)


class Bed:
    """Second `n` of its signal is complete, and sent, at `began + n + 1`."""

    def __init__(self, client: Client, offset: int, began: float) -> None:
        self.stream = client.open_stream(EEG.labels, RATE)
        self.offset, self.began = offset, began
        self.announced: list[Event] = []
        self.alarm_delays: list[float] = []
        self.result_delays: list[float] = []
        self.resumed_in_seizure = 0
        self.listener = threading.Thread(target=self._listen, daemon=True)
        self.listener.start()

    def second(self, number: int) -> NDArray[np.float32]:
        return SECONDS[(self.offset + number) % LOOP_SECONDS]

    def _listen(self) -> None:
        for response in self.stream:
            clock = time.monotonic() - self.began
            if response.HasField("opened"):
                seizures = [event for event in self.announced if event.kind == EVENT_KIND_SEIZURE]
                self.resumed_in_seizure += bool(seizures) and not seizures[-1].ended
            self.announced += response.events
            self.alarm_delays += [clock - math.ceil(e.alarm_time) for e in response.events if not e.ended]
            self.result_delays += [
                clock - (number + 1) for number in range(len(self.result_delays), response.position // RATE)
            ]


def feed(beds: list[Bed], stop: threading.Event) -> None:
    for number in count():
        if stop.is_set():
            break
        for bed in beds:
            time.sleep(max(bed.began + number + 1 - time.monotonic(), 0))
            bed.stream.send(bed.second(number), block=False)
    for bed in beds:
        bed.stream.finish()


def kill_at_random(cluster: Cluster, kills: int, chance: random.Random) -> None:
    """The victim is the replica of a random bed, so no kill is wasted on an empty one."""
    for done in range(1, kills + 1):
        time.sleep(chance.uniform(0.5, 4))
        beds = [replica.metric("ictal_active_streams") + 1e-9 for replica in cluster.replicas]
        chance.choices(cluster.replicas, beds)[0].kill()
        cluster.heal()
        if done % 10 == 0:
            print(f"{done} kills", file=sys.stderr)


def unbroken(client: Client, bed: Bed) -> list[Event]:
    stream = client.open_stream(EEG.labels, RATE)
    stream.send(np.hstack([bed.second(number) for number in range(bed.stream.position // RATE)]))
    stream.finish()
    return [event for response in stream for event in response.events]


def compare(expected: list[Event], found: list[Event]) -> Counter[str]:
    """An event that differs in any field counts as one lost and one extra."""
    wanted, got = Counter(map(comparable, expected)), Counter(map(comparable, found))
    return Counter(expected=wanted.total(), lost=(wanted - got).total(), extra=(got - wanted).total())


def report(beds: list[Bed], tallies: dict[str, Counter[str]]) -> bool:
    resumed = sum(bed.stream.reconnections for bed in beds)
    print(f"{resumed} resumptions, {sum(bed.resumed_in_seizure for bed in beds)} of them during an alarm")
    print(f"{'':28}{'expected':>9}{'lost':>6}{'doubled or spurious':>21}")
    for place, tally in tallies.items():
        print(f"{place:28}{tally['expected']:9}{tally['lost']:6}{tally['extra']:21}")
    alarms = [delay for bed in beds for delay in bed.alarm_delays] or [math.inf]
    results = [delay for bed in beds for delay in bed.result_delays]
    print(f"{'seconds late':28}{'count':>9}{'median':>8}{'p99':>8}{'worst':>8}")
    for name, delays in (("alarms", alarms), ("every second of signal", results)):
        print(
            f"{name:28}{len(delays):9}" + "".join(f"{x:8.2f}" for x in np.percentile(delays, [50, 99, 100]))
        )
    return max(alarms) <= LATEST_ALARM and not any(t["lost"] or t["extra"] for t in tallies.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--beds", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    chance, stop = random.Random(arguments.seed), threading.Event()
    with TemporaryDirectory() as folder, Cluster(Path(folder), model="default") as cluster:
        client = cluster.client()
        watcher, began = Watcher(client), time.monotonic() + 3
        phases = sorted(chance.random() for _ in range(arguments.beds))
        beds = [Bed(client, chance.randrange(LOOP_SECONDS), began + phase) for phase in phases]
        threading.Thread(target=feed, args=(beds, stop), daemon=True).start()
        time.sleep(WARM_UP_SECONDS)
        kill_at_random(cluster, arguments.kills, chance)
        stop.set()
        for bed in beds:
            bed.stream.wait(60)
            bed.listener.join()
        minutes, load = (time.monotonic() - began) / 60, os.getloadavg()[1]
        print(f"{arguments.kills} kills under {len(beds)} beds, {minutes:.0f} minutes, load {load:.1f}")

        at_bedside, in_database, at_watcher = Counter[str](), Counter[str](), Counter[str]()
        for bed in beds:
            truth = unbroken(client, bed)
            ends = [event for event in truth if event.ended]
            at_bedside += compare(truth, bed.announced)
            in_database += compare(ends, list(client.list_events(EventFilter(stream_id=bed.stream.id))))
            at_watcher += compare(ends, [event for event in watcher.of(bed.stream) if event.ended])
        watcher.close()
    tallies = {"bedside, starts and ends": at_bedside, "database": in_database, "watcher": at_watcher}
    return 0 if report(beds, tallies) else 1


if __name__ == "__main__":
    sys.exit(main())
