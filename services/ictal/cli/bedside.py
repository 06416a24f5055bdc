"""Show what happens at one bed: as lines, and in a terminal also as a monitor."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import IO, cast

from ictal.cli.alerts import Alert
from ictal.cli.announcements import announcement
from ictal.cli.live_output import LiveOutput
from ictal.client import ServerError, Stream
from ictal.client._endpoints import is_final
from ictal.client._resumption import new_warnings
from ictal.client.bridges.relay import Relay
from ictal.event_json import event_json
from ictal.v1.detection_pb2 import DetectStreamResponse, Setup

_RETRY_SECONDS = 1.0


class Bedside:
    """With `needs_reader`, the recording stops when standard output is closed. A real bed never does."""

    def __init__(self, output: LiveOutput, title: str, as_json: bool, needs_reader: bool) -> None:
        self._output, self._title, self._as_json, self._needs_reader = output, title, as_json, needs_reader
        self._results = Alert(output, "Results are fresh again.")
        self._reader = Alert(output, "Standard output is being read again.")

    def show(self, relay: Relay, stream: Stream) -> None:
        """Run the relay to the end of its recording."""
        output, setup, has_opened = self._output, Setup(), False
        has_monitor = output.stdout.isatty() and not self._as_json
        with self._monitor(relay, stream) if has_monitor else nullcontext(None) as draw:
            for response in relay.run():
                if response.HasField("opened"):
                    if has_opened:
                        output.note(f"Resumed on {stream.address}.")
                    for warning in new_warnings(setup, response.opened.setup):
                        output.warn(warning)
                    setup, has_opened = response.opened.setup, True
                for warning in response.warnings:
                    output.warn(warning)
                    output.ring()
                for event in response.events:
                    if self._as_json:
                        output.say_json({"event": event_json(event)})
                    else:
                        output.say(announcement(event))
                    if not event.ended:
                        output.ring()
                if stream.summary is None:
                    self._results.update(relay.problem)
                if output.stdout.error and self._needs_reader:
                    raise output.stdout.error
                self._reader.update(output.problem)
                if draw:
                    draw(response)

    def keep_trying(self, open_stream: Callable[[], Stream]) -> Stream:
        """Open the next recording of a bed that was running, however long the server is away."""
        while True:
            try:
                return open_stream()
            except ServerError as error:
                if is_final(error, is_reconnecting=True):
                    raise
                self._results.update(
                    f"no server answers, so nothing is being assessed. Trying again. ({error})"
                )
                time.sleep(_RETRY_SECONDS)

    @contextmanager
    def _monitor(self, relay: Relay, stream: Stream) -> Iterator[Callable[[DetectStreamResponse], None]]:
        from rich.console import Console
        from rich.live import Live

        from ictal.cli.monitor import Monitor

        output, monitor = self._output, Monitor(stream, self._title, lambda: relay.problem)
        screen = Console(file=cast(IO[str], output.stdout), markup=False, emoji=False, highlight=False)
        live = Live(
            monitor,
            console=screen,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )

        def draw(response: DetectStreamResponse) -> None:
            monitor.add(response)
            # A terminal that has been held up must not go on to show the past.
            if not output.stdout.backlog:
                live.refresh()

        with live:
            output.on_screen = lambda line: screen.print(line, soft_wrap=True)
            try:
                yield draw
            finally:
                output.on_screen = None
