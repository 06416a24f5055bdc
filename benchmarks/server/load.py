"""Holds beds on one server process in real time, more at each step, until it breaks.

python benchmarks/server/load.py [BEDS ...] [--seconds 60] [--database URL] [--model M]

Each bed has its own connection, and sends simulated EEG: 19 channels at 256 Hz, a second at a time, with a
seizure every ten minutes. Latency runs from when a chunk was due to be sent until its result is read.
"""

import argparse
import asyncio
import resource
import sys
import time
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import grpc
import numpy as np
import psutil

from ictal.eeg.simulation import simulate
from ictal.v1.detection_pb2 import DetectStreamRequest, Finish, Open
from ictal.v1.detection_pb2_grpc import DetectionServiceStub
from ictal.v1.signal_pb2 import Samples, SignalFormat

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from support.server import Server

RATE, LOOP_SECONDS, WARM_UP_SECONDS, BEDS_A_SECOND = 256, 600, 20, 50
TARGET_P99, TARGET_MEGABYTES = 0.25, 1.0
LINE = "{:>6}{:>9}{:>9}{:>9}{:>8}{:>15}{:>10}{:>8}{:>8}  {}"


@dataclass
class Run:
    """Chunks that are due from `start` to `stop` are measured."""

    address: str
    labels: tuple[str, ...]
    chunks: list[bytes]
    start: float
    stop: float
    latencies: list[float] = field(default_factory=list)
    alarms: int = 0


async def bed(run: Run, number: int, first_due: float) -> None:
    await asyncio.sleep(first_due - 1 - time.monotonic())
    async with grpc.aio.insecure_channel(run.address, [("grpc.use_local_subchannel_pool", 1)]) as channel:
        call = DetectionServiceStub(channel).DetectStream()
        signal = SignalFormat(channels=run.labels, sampling_frequency=RATE)
        await call.write(DetectStreamRequest(open=Open(stream_id=uuid.uuid4().hex, format=signal)))

        async def send() -> None:
            for second in range(int(run.stop - first_due) + 1):
                await asyncio.sleep(first_due + second - time.monotonic())
                data = run.chunks[(second + 7 * number) % LOOP_SECONDS]
                await call.write(DetectStreamRequest(samples=Samples(position=second * RATE, data=data)))
            await asyncio.sleep(1 + number / 200)
            await call.write(DetectStreamRequest(finish=Finish()))

        async def listen() -> None:
            answered = 0
            async for response in call:
                dues = (first_due + second for second in range(answered, response.position // RATE))
                run.latencies += [time.monotonic() - due for due in dues if due >= run.start]
                run.alarms += sum(not event.ended for event in response.events)
                answered = response.position // RATE

        await asyncio.gather(send(), listen())


async def hold(
    server: Server, beds: int, seconds: float, labels: tuple[str, ...], chunks: list[bytes]
) -> bool:
    process = psutil.Process(server.process.pid)
    idle_bytes, began = process.memory_info().rss, time.monotonic() + 1
    start = began + beds / BEDS_A_SECOND + WARM_UP_SECONDS
    run = Run(server.address, labels, chunks, start, start + seconds)
    phases = np.random.default_rng(0).random(beds)
    held = [bed(run, n, began + n // BEDS_A_SECOND + phase) for n, phase in enumerate(phases.tolist())]
    outcomes = asyncio.gather(*held, return_exceptions=True)
    await asyncio.sleep(run.start - time.monotonic())
    cpu = -sum(process.cpu_times()[:2])
    await asyncio.sleep(run.stop - time.monotonic())
    cpu += sum(process.cpu_times()[:2])
    megabytes = (process.memory_info().rss - idle_bytes) / beds / 1e6
    errors = [outcome for outcome in await outcomes if outcome]
    failed = len(errors)
    median, p99, worst = np.percentile(run.latencies or [np.inf], [50, 99, 100])
    holds = not failed and p99 < TARGET_P99 and megabytes < TARGET_MEGABYTES
    times = (f"{value * 1000:.0f}" for value in (median, p99, worst))
    costs = f"{cpu / seconds:.2f}", f"{cpu / max(len(run.latencies), 1) * 1000:.2f}", f"{megabytes:.2f}"
    print(LINE.format(beds, *times, *costs, run.alarms, failed, "holds" if holds else "BREAKS"), flush=True)
    for cause in {
        error.details() if isinstance(error, grpc.aio.AioRpcError) else repr(error) for error in errors
    }:
        print(f"        failed: {cause}")
    return bool(holds)


async def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("beds", nargs="*", type=int, default=[500, 750, 1000, 1250, 1500, 2000])
    parser.add_argument("--seconds", type=float, default=60, help="measured at each step")
    parser.add_argument("--database", help="default: a new SQLite file")
    parser.add_argument("--model", default="default")
    arguments = parser.parse_args()
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    eeg = simulate(LOOP_SECONDS, [(300, 40)], rate=RATE)
    chunks = [part.astype("<f4").tobytes() for part in np.split(eeg.samples, LOOP_SECONDS, axis=1)]
    print(
        LINE.format(
            "beds",
            "p50 ms",
            "p99 ms",
            "max ms",
            "cores",
            "CPU ms a chunk",
            "MB a bed",
            "alarms",
            "failed",
            "",
        )
    )
    for step, beds in enumerate(arguments.beds):
        settings = {"model": arguments.model, "max_streams": beds, "max_streams_per_hospital": beds}
        with TemporaryDirectory() as folder, Server(folder, arguments.database, **settings) as server:
            if not await hold(server, beds, arguments.seconds, eeg.labels, chunks):
                return int(step == 0)
    return 0


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
