"""Seizure burden, and the alert for suspected status epilepticus."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ictal.detection.results import Event, StatusAlert
from ictal.errors import InputError

FIVE_MINUTES = 300.0
HOUR = 3600.0


@dataclass(frozen=True)
class StatusRule:
    """Status epilepticus is a seizure of `continuous` seconds, or `hourly_share` of an hour (ACNS 2021)."""

    continuous: float = 600.0
    hourly_share: float = 0.2

    def __post_init__(self) -> None:
        if not (self.continuous > 0 and 0 < self.hourly_share <= 1):
            raise InputError(
                "status epilepticus needs a duration above 0, and a share of the hour above 0 and up to 1."
            )


@dataclass
class BurdenState:
    """The last hour's seizures as [onset, end], and whether the alert stands."""

    seizures: list[list[float]] = field(default_factory=list)
    in_status: bool = False


class Burden:
    """The burden of one stream."""

    def __init__(self, rule: StatusRule) -> None:
        self.state = BurdenState()
        self.alerts: list[StatusAlert] = []
        self._rule = rule

    def record(self, onset: float, end: float) -> None:
        """Note a seizure, or that the latest one has gone on until `end`."""
        seizures = self.state.seizures
        if seizures and abs(seizures[-1][0] - onset) < 0.01:
            seizures.pop()
        seizures.append([onset, end])
        while seizures[0][1] < end - HOUR:
            del seizures[0]

    def review(self, now: float, known_at: float, *, seizing: bool) -> None:
        """Raise the alert when the rule starts to hold, and re-arm it when the rule stops holding."""
        onset, end = self.state.seizures[-1]
        continuous = seizing and end - onset >= self._rule.continuous
        holds = continuous or self.share(now, HOUR) >= self._rule.hourly_share
        if holds and not self.state.in_status:
            self.alerts.append(StatusAlert(round(known_at, 6), "continuous" if continuous else "burden"))
        self.state.in_status = holds

    def share(self, now: float, span: float) -> float:
        """The share of the `span` seconds before `now` spent in seizures."""
        return _seconds_within(self.state.seizures, now - span, now) / span if self.state.seizures else 0.0


def peak_burden(events: Sequence[Event], span: float = HOUR) -> float:
    """The largest share of any `span` seconds spent in these events."""
    seizures = [(event.onset, event.onset + event.duration) for event in events]
    return max((_seconds_within(seizures, end - span, end) for _, end in seizures), default=0.0) / span


def _seconds_within(seizures: Iterable[Sequence[float]], start: float, stop: float) -> float:
    return sum(max(0.0, min(end, stop) - max(onset, start)) for onset, end in seizures)
