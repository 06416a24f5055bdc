"""`ictal stream`."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ictal.cli import connection, console, options
from ictal.cli.announcements import announcement
from ictal.cli.findings import say_result
from ictal.client import Stream
from ictal.client.bridges.files import GrowingFile, Replay
from ictal.client.bridges.lsl import LslSource
from ictal.client.bridges.relay import Relay
from ictal.client.bridges.source import Source
from ictal.detection.events.export import summary
from ictal.eeg.readers.open import open_recording
from ictal.event_json import event_json
from ictal.v1.detection_pb2 import DetectStreamResponse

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
    with connection.connect(server, token, tls, ca, certificate, key) as client:
        eeg: Source
        if source.startswith("lsl:"):
            eeg = LslSource(source.removeprefix("lsl:"), unit, rename)
        elif follow or idle is not None:
            eeg = GrowingFile(Path(source), unit, rename, idle)
        else:
            eeg = Replay(open_recording(source, unit=unit, rename=rename), speed)
        stream = client.open_stream(
            eeg.labels,
            eeg.rate,
            stream_id=stream_id,
            patient_id=patient,
            bed=bed,
            start_time=eeg.start,
            model=model,
            montage=montage,
            sensitivity=sensitivity,
            patience=_REPLAY_RETRY_SECONDS if isinstance(eeg, Replay) else None,
        )
        for warning in stream.setup.warnings:
            console.warn(warning)
        relay = Relay(eeg, stream)
        with _on_interrupt(relay.finish):
            if sys.stdout.isatty() and not as_json:
                _show(relay.run(), stream, f"Bed {bed}" if bed else eeg.name)
            else:
                _print(relay.run(), stream, as_json)
        say_result(summary(relay.detection(), eeg.start_clock), as_json)


def _print(responses: Iterator[DetectStreamResponse], stream: Stream, as_json: bool) -> None:
    was_connected = True
    for response in responses:
        for event in response.events:
            if as_json:
                console.say_json({"event": event_json(event)})
            else:
                console.say(announcement(event))
        if was_connected != (was_connected := stream.connected or stream.summary is not None):
            if was_connected:
                console.note(f"Resumed on {stream.address}.")
            else:
                console.warn("no server answers, so nothing is being assessed. Trying again.")


def _show(responses: Iterator[DetectStreamResponse], stream: Stream, title: str) -> None:
    from rich.live import Live

    from ictal.cli.monitor import Monitor

    monitor = Monitor(stream, title)
    with Live(monitor, auto_refresh=False, transient=True) as live:
        for response in responses:
            monitor.add(response)
            for event in response.events:
                console.say(announcement(event))
                if not event.ended:
                    live.console.bell()
            live.refresh()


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
