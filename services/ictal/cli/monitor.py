"""The bedside view of one stream, in a terminal."""

import math
from collections import deque
from collections.abc import Callable

from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from ictal.cli.announcements import CLINICAL, announcement
from ictal.cli.console import elapsed
from ictal.client import Stream
from ictal.eeg.text import for_terminal
from ictal.v1.detection_pb2 import QUALITY_GOOD, DetectStreamResponse, Quality
from ictal.v1.event_pb2 import Burden

_BARS = "▁▂▃▄▅▆▇█"
_WINDOWS_SHOWN = 50
_ALARM, _WARNING = "bold white on red", "bold black on yellow"


class Monitor:
    """Every state is told in words as well as in colour. `problem` says why there is no fresh result."""

    def __init__(self, stream: Stream, title: str, problem: Callable[[], str | None]) -> None:
        self._stream, self._problem = stream, problem
        self._title = for_terminal(title)
        self._probabilities: deque[float] = deque(maxlen=_WINDOWS_SHOWN)
        self._time = 0.0
        self._quality: list[Quality.ValueType] = []
        self._burden = Burden()

    def add(self, response: DetectStreamResponse) -> None:
        if response.times:
            self._probabilities.extend(response.probabilities)
            self._time, self._quality, self._burden = response.times[-1], [*response.quality], response.burden

    def __rich__(self) -> RenderableType:
        burden, setup, problem = self._burden, self._stream.setup, self._problem()
        is_stale = self._stream.problem is not None
        rows = Table.grid(padding=(0, 2))
        rows.add_column(style="dim", no_wrap=True)
        rows.add_row("Time", elapsed(self._time))
        rows.add_row("Probability", self._trend(is_stale))
        rows.add_row(
            "Burden", f"{burden.last_5_minutes:.0%} of 5 min, {burden.last_60_minutes:.0%} of 60 min"
        )
        rows.add_row("Electrodes", self._electrodes(is_stale))
        footer = (
            f"{setup.model.name}, montage {setup.montage}, {self._stream.address}. Ctrl-C ends the recording"
        )
        return Panel(
            Group(*self._banners(problem, is_stale), rows),
            title=Text(self._title),
            subtitle=Text(for_terminal(footer), "dim"),
        )

    def _banners(self, problem: str | None, is_stale: bool) -> list[Text]:
        banners = [
            Text(f" {for_terminal(announcement(event))} ", _ALARM if event.kind in CLINICAL else _WARNING)
            for event in self._stream.events
            if not event.ended
        ]
        if problem:
            heading = "NO FRESH RESULT" if is_stale else "CHECK THE AMPLIFIER"
            banners.append(Text(f" {heading}: {for_terminal(problem)} ", _WARNING))
        elif not self._stream.connected and self._stream.summary is None:
            banners.append(Text(" NO SERVER: nothing is being assessed. Trying again. ", _WARNING))
        if banners:
            return banners
        if not self._probabilities:
            return [Text("Waiting for the first seconds of EEG")]
        return [Text(" NOT ASSESSED ", _WARNING) if math.isnan(self._probabilities[-1]) else Text("No alarm")]

    def _trend(self, is_stale: bool) -> Text:
        bars = "".join("?" if math.isnan(p) else _BARS[min(int(p * 8), 7)] for p in self._probabilities)
        latest = self._probabilities[-1] if self._probabilities and not is_stale else math.nan
        return Text(f"{' n/a' if math.isnan(latest) else format(latest, '.2f')}  {bars}")

    def _electrodes(self, is_stale: bool) -> Text:
        # Faulty electrodes may be why there is no result, and then they must still be named.
        if is_stale and not (self._probabilities and math.isnan(self._probabilities[-1])):
            return Text("unknown")
        text = Text(
            f"{self._quality.count(QUALITY_GOOD)} of {len(self._stream.setup.channels)} channels good"
        )
        for channel, quality in zip(self._stream.setup.channels, self._quality, strict=False):
            if quality != QUALITY_GOOD:
                fault = Quality.Name(quality).removeprefix("QUALITY_").lower()
                text.append("  ").append(f"{for_terminal(channel)} {fault}", _WARNING)
        return text
