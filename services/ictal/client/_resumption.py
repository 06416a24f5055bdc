"""What a server's first response tells of a stream that it already had."""

from dataclasses import dataclass
from typing import Self

from ictal.v1.detection_pb2 import DetectStreamResponse, Open, Setup
from ictal.v1.event_pb2 import EVENT_KIND_SIGNAL_LOST

# A live stream falls silent when the clock is at its position, or later if the server was away too.
_MOST_AHEAD, _MOST_BEHIND = 5.0, 3600.0
_START_TOLERANCE = 1.0


@dataclass(frozen=True)
class Resumption:
    """Times are seconds since 1970. A server of release 0.1.0 tells the start and the bed only in events."""

    position: int
    rate: float
    asked_start: float
    stored_start: float | None
    stored_beds: frozenset[str]
    silent_since: float | None

    @classmethod
    def of(cls, opening: Open, first: DetectStreamResponse) -> Self | None:
        """None if the stream is new."""
        if not (first.opened.resume_position or first.events):
            return None
        starts = [event.onset_time.ToMicroseconds() / 1e6 - event.onset for event in first.events]
        beds = {event.bed for event in first.events}
        if first.opened.HasField("start_time"):
            starts, beds = [first.opened.start_time.ToMicroseconds() / 1e6], {first.opened.bed}
        silences = [
            event.create_time.ToMicroseconds() / 1e6 - event.duration
            for event in first.events
            if event.kind == EVENT_KIND_SIGNAL_LOST and not event.ended
        ]
        return cls(
            first.opened.resume_position,
            opening.format.sampling_frequency,
            opening.start_time.ToMicroseconds() / 1e6,
            starts[0] if starts else None,
            frozenset(beds),
            min(silences, default=None),
        )

    @property
    def has_another_start(self) -> bool:
        return self.stored_start is not None and abs(self.stored_start - self.asked_start) > _START_TOLERANCE

    def position_by_clock(self, now: float) -> int | None:
        """Where the recording is now. None if it did not keep to the clock, or its start is unknown."""
        start = self.asked_start if self.stored_start is None else self.stored_start
        behind = (self.silent_since or now) - start - self.position / self.rate
        is_start_known = self.stored_start is not None or behind >= 0
        was_live = is_start_known and -_MOST_AHEAD < behind < _MOST_BEHIND
        return int((now - start) * self.rate) if was_live else None


def new_warnings(before: Setup, after: Setup) -> list[str]:
    """What the staff should be told when a stream has been opened, or opened again."""
    warnings = [warning for warning in after.warnings if warning not in before.warnings]
    if before.model.digest not in ("", after.model.digest):
        model = after.model
        name = "an uploaded one" if model.version else model.name
        warnings.append(f"The stream now has another model: {name} ({model.digest[:8]}).")
    return warnings
