"""What a seizure list says about one recording, before it is checked against that recording."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

from ictal.eeg.messages import located
from ictal.eeg.text import quoted
from ictal.errors import InputError

DAY = 86_400


class WrittenTime(NamedTuple):
    """A time as it was written, with each possible reading: `00:21:10` may be elapsed or clock time."""

    text: str
    elapsed: float | None = None
    """Seconds from the recording's start."""
    clock: float | None = None
    """Seconds from midnight."""
    dates: tuple[date, ...] = ()
    to_the_minute: bool = False


class Entry(NamedTuple):
    """A listed seizure, which has an end, a duration or both."""

    line: int | None
    onset: WrittenTime
    end: WrittenTime | None = None
    duration: float | None = None


@dataclass
class Listing:
    """Its error and warnings are raised only when this recording is used, so they affect no other."""

    path: Path
    recording: str | None = None
    entries: list[Entry] = field(default_factory=list)
    duration: float | None = None
    start: WrittenTime | None = None
    origin: datetime | None = None
    """What the seconds count from, in a file of annotations that has a start of its own."""
    patient: str | None = None
    alarm_times: tuple[float, ...] | None = None
    fault: str | None = None
    warnings: list[tuple[str, int | None]] = field(default_factory=list)

    @property
    def title(self) -> str:
        """What a message calls the recording. A patient's name or number belongs in none."""
        if self.recording and self.recording == self.patient:
            line = self.entries[0].line if self.entries else None
            return f"the patient of line {line}" if line else "a patient"
        return quoted(self.recording or self.path.name)

    @contextmanager
    def reading(self, line: int | None) -> Iterator[None]:
        """Keep the first input error as this listing's fault."""
        try:
            yield
        except InputError as error:
            self.refuse(str(error), line)

    def refuse(self, message: str, line: int | None) -> None:
        self.fault = self.fault or located(self.path, message, line)


def after(seconds: float) -> WrittenTime:
    return WrittenTime(f"{seconds:g} s", elapsed=seconds)
