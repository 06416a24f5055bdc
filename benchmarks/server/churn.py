"""Shows whether a server's memory stays flat while streams and watchers connect, cancel and are reset.

python benchmarks/server/churn.py [--connections 10000]

Each connection is a new one, through a relay on loopback that can reset it as a failing network would.
"""

import argparse
import asyncio
import socket
import struct
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import grpc
import numpy as np
import psutil

from ictal.addresses import split_address
from ictal.eeg.simulation import simulate
from ictal.v1.detection_pb2 import DetectStreamRequest, Finish, Open
from ictal.v1.detection_pb2_grpc import DetectionServiceStub
from ictal.v1.event_pb2 import WatchEventsRequest
from ictal.v1.event_pb2_grpc import EventServiceStub
from ictal.v1.signal_pb2 import Samples, SignalFormat

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from support.server import Server, wait_for

ENDINGS = ("finish", "cancel", "reset", "cancel at once", "bad samples", "watcher reset")
STAGES, AT_ONCE = 10, 8
# A stream that was kept would cost some hundred kilobytes, and a call some ten.
MOST_BYTES_A_CONNECTION = 1000
EEG = simulate(6)


class Relay:
    """Passes one connection at a time on to the server."""

    def __init__(self, target: str) -> None:
        self._target = split_address(target)

    async def start(self) -> str:
        self.listener = await asyncio.start_server(self._join, "127.0.0.1", 0)
        return f"127.0.0.1:{self.listener.sockets[0].getsockname()[1]}"

    def reset(self) -> None:
        self._upstream.get_extra_info("socket").setsockopt(
            socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
        )
        self._upstream.transport.abort()

    async def _join(self, from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        from_server, self._upstream = await asyncio.open_connection(*self._target)
        await asyncio.gather(self._copy(from_client, self._upstream), self._copy(from_server, to_client))

    async def _copy(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            while (data := await reader.read(2**18)) and not writer.is_closing():
                writer.write(data)
        writer.close()


async def connect(address: str, relay: Relay, ending: str) -> None:
    async with grpc.aio.insecure_channel(address, [("grpc.use_local_subchannel_pool", 1)]) as channel:
        if ending == "watcher reset":
            watch = EventServiceStub(channel).WatchEvents(WatchEventsRequest())
            await watch.read()
            return relay.reset()
        call = DetectionServiceStub(channel).DetectStream()
        signal = SignalFormat(channels=EEG.labels, sampling_frequency=EEG.rate)
        await call.write(DetectStreamRequest(open=Open(stream_id=uuid.uuid4().hex, format=signal)))
        if ending != "cancel at once":
            await call.write(DetectStreamRequest(samples=Samples(data=EEG.samples.tobytes())))
            while not (await call.read()).position:
                pass
        if ending in ("finish", "bad samples"):
            last = {"finish": Finish()} if ending == "finish" else {"samples": Samples(data=b"odd")}
            await call.write(DetectStreamRequest(**last))
            with suppress(grpc.aio.AioRpcError):
                while await call.read():
                    pass
        elif ending == "reset":
            relay.reset()
        call.cancel()
        return None


async def churn(server: Server, count: int) -> None:
    relay = Relay(server.address)
    address = await relay.start()
    for number in range(count):
        await connect(address, relay, ENDINGS[number % len(ENDINGS)])
    relay.listener.close()


async def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--connections", type=int, default=10_000)
    each = -(-parser.parse_args().connections // (STAGES * AT_ONCE))
    counts, sizes = [], []
    with TemporaryDirectory() as folder, Server(folder, model="default") as server:
        process = psutil.Process(server.process.pid)
        print("connections      MB  files  threads")
        for stage in range(1, STAGES + 1):
            await asyncio.gather(*(churn(server, each) for _ in range(AT_ONCE)))
            await asyncio.to_thread(wait_for, lambda: not server.metric("ictal_active_streams"))
            counts.append(stage * each * AT_ONCE)
            sizes.append(process.memory_info().rss)
            print(
                f"{counts[-1]:11}{sizes[-1] / 1e6:8.1f}{process.num_fds():7}{process.num_threads():9}",
                flush=True,
            )
        errors = [line for line in server.log().splitlines() if '"level": "info"' not in line]
    # Pools and caches fill during the first stages.
    growth = np.polyfit(counts[3:], sizes[3:], 1)[0]
    print(
        f"Growth after warming up: {growth:.0f} bytes a connection. Errors logged: {len(errors)}.",
        *errors[:3],
    )
    return int(growth > MOST_BYTES_A_CONNECTION or bool(errors))


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
