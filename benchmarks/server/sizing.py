"""Measures what a bed costs a replica and PostgreSQL.

python benchmarks/server/sizing.py [--beds 240] [--seconds 60] [--rows 10000]

First one replica holds beds in real time, as in load.py. Then the checkpoint of a two-hour-old stream is
written again and again for many beds, as fast as it goes: one a transaction, with fsync on, vacuum counted.
"""

import argparse
import asyncio
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import load
import numpy as np
import psutil
import psycopg
from numpy.typing import NDArray

from ictal.eeg.simulation import Simulation, simulate
from ictal.server.store import streams
from ictal.server.store.database import Database
from ictal.server.store.schema import now

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from support.postgres import Postgres
from support.server import Server, wait_for

TUNING = {"fsync": "on", "shared_buffers": "1GB", "max_wal_size": "4GB"}
WRITERS, ROUNDS, AGE_SECONDS = 4, 3, 7200


class Meter:
    """Reads PostgreSQL's running totals."""

    def __init__(self, postgres: Postgres, url: str) -> None:
        self.connection = psycopg.connect(url, autocommit=True)
        self._process = psutil.Process(int((postgres.folder / "data/postmaster.pid").read_text().split()[0]))

    def value(self, query: str) -> float:
        (row,) = self.connection.execute(query)
        return float(row[0])

    def totals(self) -> NDArray[np.float64]:
        """Seconds, seconds of CPU, and bytes of write-ahead log."""
        cpu = sum(sum(process.cpu_times()[:4]) for process in (self._process, *self._process.children()))
        return np.array([time.monotonic(), cpu, self.value("SELECT pg_current_wal_lsn() - '0/0'")])


async def hold_beds(server: Server, meter: Meter, eeg: Simulation, beds: int, seconds: float) -> None:
    chunks = [part.astype("<f4").tobytes() for part in np.split(eeg.samples, load.LOOP_SECONDS, axis=1)]
    replica = psutil.Process(server.process.pid)
    print(f"an idle replica: {replica.memory_info().rss / 1e6:.0f} MB")
    print("beds, latency in ms (p50, p99, max), cores, CPU ms a chunk, MB a bed, alarms, failures:")
    holding = asyncio.create_task(load.hold(server, beds, seconds, eeg.labels, chunks))
    await asyncio.sleep(beds / load.BEDS_A_SECOND + load.WARM_UP_SECONDS)
    before = meter.totals()
    await asyncio.sleep(seconds)
    elapsed, cpu, log = meter.totals() - before
    connections = meter.value("SELECT count(*) FROM pg_stat_activity WHERE application_name = 'ictal'")
    await holding
    print(f"PostgreSQL meanwhile: {cpu / elapsed:.3f} cores, {connections:.0f} connections,", end=" ")
    print(f"{log / elapsed / beds / 1e3:.2f} kB of log a second for each bed")


def aged_checkpoint(server: Server, database: Database, eeg: Simulation) -> streams.Checkpoint:
    """Background and burden take a while to fill."""
    with server.client().open_stream(eeg.labels, eeg.rate) as stream:
        for _ in range(AGE_SECONDS // load.LOOP_SECONDS):
            stream.send(eeg.samples)
        wait_for(lambda: stream.processed == stream.position, 600)
    server.stop()
    checkpoint = database.transact(streams.get, streams.StreamKey("local", stream.id))
    assert checkpoint is not None
    return checkpoint


def write_checkpoints(database: Database, meter: Meter, checkpoint: streams.Checkpoint, rows: int) -> None:
    def write(number: int) -> None:
        moment = now()
        database.transact(streams.save, [replace(checkpoint, stream_id=f"{number:032}", due_time=moment)])

    def write_round() -> None:
        with ThreadPoolExecutor(WRITERS) as writers:
            list(writers.map(write, range(rows)))
        meter.connection.execute("VACUUM streams")

    write_round()
    size = meter.value("SELECT pg_total_relation_size('streams')")
    before = meter.totals()
    for _ in range(ROUNDS):
        write_round()
    meter.connection.execute("CHECKPOINT")
    elapsed, cpu, log = (meter.totals() - before) / (ROUNDS * rows)
    print(f"a checkpoint: {len(checkpoint.snapshot or b'') / 1e3:.1f} kB")
    print(f"  in the table: {size / rows / 1e3:.1f} kB")
    print(f"  in the log: {log / 1e3:.1f} kB")
    print(f"  PostgreSQL's CPU: {cpu * 1e3:.2f} ms")
    print(f"  written here: {1 / elapsed:.0f} a second")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--beds", type=int, default=240, help="held in real time")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--rows", type=int, default=10_000, help="beds whose checkpoints are written")
    arguments = parser.parse_args()
    eeg = simulate(load.LOOP_SECONDS, [(300, 40)], rate=load.RATE)
    with TemporaryDirectory() as folder, Postgres() as postgres:
        url = postgres.new_database()
        with psycopg.connect(url, autocommit=True) as connection:
            for name, value in TUNING.items():
                connection.execute(f"ALTER SYSTEM SET {name} = '{value}'")
        postgres.restart()
        meter, database = Meter(postgres, url), Database(url)
        with Server(folder, url, model="default") as server:
            asyncio.run(hold_beds(server, meter, eeg, arguments.beds, arguments.seconds))
            checkpoint = aged_checkpoint(server, database, eeg)
        write_checkpoints(database, meter, checkpoint, arguments.rows)
    print(f"load average {os.getloadavg()[1]:.1f}")


if __name__ == "__main__":
    main()
