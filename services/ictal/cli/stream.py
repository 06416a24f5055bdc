"""`ictal stream`."""

import signal
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ictal.cli import connection, options
from ictal.cli.bedside import Bedside
from ictal.cli.findings import say_result
from ictal.cli.live_output import live_output
from ictal.client import Stream
from ictal.client.bridges.files import GrowingFile, Replay
from ictal.client.bridges.lsl import LslSource
from ictal.client.bridges.relay import Relay
from ictal.client.bridges.source import Source
from ictal.detection.events.export import summary
from ictal.eeg.readers.open import open_recording

# A replay stops retrying an unreachable server after this long. A live stream never does.
_REPLAY_RETRY_SECONDS = 60.0


def command(
    source: Annotated[
        str, Argument(metavar="FILE", help="A recording, or lsl: or lsl:NAME for Lab Streaming Layer.")
    ],
    server: connection.Servers = connection.LOCAL_SERVER,
    speed: Annotated[float, Option(metavar="X", help="1 is real time, and 0 as fast as it can.")] = 1.0,
    follow: Annotated[
        bool, Option("--follow", help="The file is still being written: keep reading.")
    ] = False,
    idle: Annotated[
        float | None, Option(metavar="SECONDS", min=0, help="With --follow, end once it stops growing.")
    ] = None,
    patient: Annotated[str, Option(metavar="ID", help="The hospital's identifier, best a pseudonym.")] = "",
    bed: Annotated[str, Option(metavar="NAME", help="Where the patient lies.")] = "",
    stream_id: Annotated[str, Option(metavar="ID", help="Name the stream, or resume it.")] = "",
    model: Annotated[str, Option(metavar="NAME[:VERSION]", help="One of the server's models.")] = "",
    montage: options.MontageName = "auto",
    sensitivity: options.Sensitivity = "balanced",
    unit: options.Unit = None,
    channel: options.Rename = None,
    token: connection.Token = None,
    tls: connection.UseTls = False,
    ca: connection.Authority = None,
    certificate: connection.Certificate = None,
    key: connection.Key = None,
    as_json: options.Json = False,
) -> None:
    """Send EEG to a server as a bedside monitor would, and show its alarms. Ctrl-C ends the recording."""
    rename = options.parse_renames(channel)
    with live_output() as output, connection.connect(server, token, tls, ca, certificate, key) as client:
        eeg: Source | None
        if source.startswith("lsl:"):
            eeg = LslSource.find(source.removeprefix("lsl:"), unit, rename, montage)
        elif follow or idle is not None:
            eeg = GrowingFile(Path(source), unit, rename, idle)
        else:
            eeg = Replay(open_recording(source, unit=unit, rename=rename), speed)
        is_replay = isinstance(eeg, Replay)

        def open_stream(recording: Source, name: str) -> Stream:
            return client.open_stream(
                recording.labels,
                recording.rate,
                stream_id=name,
                patient_id=patient,
                bed=bed,
                start_time=recording.start,
                model=model,
                montage=montage,
                sensitivity=sensitivity,
                patience=_REPLAY_RETRY_SECONDS if is_replay else None,
            )

        bedside = Bedside(output, f"Bed {bed}" if bed else eeg.name, as_json, needs_reader=is_replay)
        stream = open_stream(eeg, stream_id)
        while True:
            relay = Relay(eeg, stream)
            relay.check_resumption(bed)
            with _on_interrupt(relay.finish):
                bedside.show(relay, stream)
            with output.capturing():
                say_result(summary(relay.detection(), eeg.start_clock), as_json)
            if not (eeg := relay.next_recording()):
                return
            output.warn(
                "the LSL stream came back with another rate, other channels or other units, so a new "
                f"recording begins ({len(eeg.labels)} channels at {eeg.rate:g} Hz). "
                "Check that it is still this patient's."
            )
            output.ring()
            name = f"{stream_id[:100]}-{uuid.uuid4().hex[:8]}" if stream_id else str(uuid.uuid4())
            stream = bedside.keep_trying(partial(open_stream, eeg, name))


@contextmanager
def _on_interrupt(act: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C calls `act`. A second one quits, in case the server is unreachable."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        act()

    before = signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
