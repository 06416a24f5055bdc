"""What was sent and heard in a run. Times are seconds since it began, unless they are of a recording."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ictal.v1.event_pb2 import Event


class Span(NamedTuple):
    start: float
    end: float

    def overlap(self, other: "Span") -> float:
        return max(min(self.end, other.end) - max(self.start, other.start), 0)


class Seizure(NamedTuple):
    """In seconds of the recording. `details` is the rest of what detection decides."""

    span: Span
    details: tuple[object, ...] = ()


class Result(NamedTuple):
    """An assessed window. `sent` is when the last samples that it needed left the bedside."""

    received: float
    sent: float


@dataclass
class Heard:
    """By a bedside or a watcher. `problems` are the times in which its client said that it had one."""

    events: list[tuple[float, Event]] = field(default_factory=list)
    problems: list[Span] = field(default_factory=list)

    @property
    def has_problem(self) -> bool:
        return bool(self.problems) and self.problems[-1].end == math.inf

    def note_problem(self, problem: str | None, moment: float) -> None:
        if problem and not self.has_problem:
            self.problems.append(Span(moment, math.inf))
        elif not problem and self.has_problem:
            self.problems[-1] = Span(self.problems[-1].start, moment)


@dataclass
class BedRecord:
    """`planted` seizures were simulated, and `offline` ones are what `Detector` finds in the samples sent.

    These two, `stalls` and `plugin_failed` are in seconds of the recording, which starts at `began`.
    """

    name: str
    began: float
    heard: Heard = field(default_factory=Heard)
    results: list[Result] = field(default_factory=list)
    planted: list[Span] = field(default_factory=list)
    offline: list[Seizure] = field(default_factory=list)
    stalls: list[Span] = field(default_factory=list)
    plugin_failed: list[Span] = field(default_factory=list)
    warnings: list[tuple[float, str]] = field(default_factory=list)
    has_plugin: bool = False
    resumptions: int = 0
    failure: str = ""


@dataclass
class Record:
    """The rule is checked `during` this time, at whose end all faults are long over."""

    during: Span
    beds: list[BedRecord]
    watchers: dict[str, Heard]
    stored: list[Event]
    hangs: list[Span] = field(default_factory=list)
