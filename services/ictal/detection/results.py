"""What detection finds. Times are seconds from the recording's start, gaps included."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ictal.errors import PluginError

GAP = "gap"
TOO_SHORT = "too short"
PLUGIN_FAILED = "plugin failed"
NONE_SELECTED = "no channel selected"
QUALITY_NAMES = ("good", "missing", "flat", "saturated", "extreme", "mains", "calibration")
"""The meaning of each quality code. All but the first are also reasons for not assessing."""
PUBLIC_QUALITY = np.array([0, 1, 2, 3, 4, 2, 2], np.uint8)
"""The code that users get for each. Their programs know only five, so a lead with no EEG counts as flat."""
ELECTRODES_LOST, MOSTLY_NOT_ASSESSED = "electrodes_lost", "mostly_not_assessed"
UNITS, INTERLEAVING, POSITION = "units", "interleaving", "position"


@dataclass(frozen=True)
class Event:
    """A suspected seizure.

    `alarm_time` is how much of the recording had to have arrived before the alarm could be raised.
    `confidence` is the highest probability reached, and `channels` lists the most involved first.
    """

    onset: float
    duration: float
    alarm_time: float
    confidence: float
    channels: tuple[str, ...]


@dataclass(frozen=True)
class NotAssessed:
    """Time of which nothing is known. It may hold a seizure."""

    onset: float
    duration: float
    reason: str


@dataclass(frozen=True)
class StatusAlert:
    """Suspected status epilepticus, raised at `time` for the `reason` "continuous" or "burden"."""

    time: float
    reason: str


@dataclass(frozen=True)
class TechnicalEvent:
    """A fault of the signal that someone should mend. It is never a seizure.

    `kind` is "electrodes_lost", which names the `electrodes`, or "mostly_not_assessed". `reason` is the
    commonest one when it was raised. Until it has `ended`, `duration` is how long it had lasted by then.
    """

    kind: str
    onset: float
    duration: float
    alarm_time: float
    reason: str
    electrodes: tuple[str, ...] = ()
    ended: bool = False


@dataclass(frozen=True)
class StreamWarning:
    """A probable mistake of the sender. `kind` is "units", "interleaving" or "position"."""

    kind: str
    message: str


@dataclass(frozen=True, eq=False)
class Update:
    """What became known with one chunk.

    `times` are the ends of the windows finished, `probability` is NaN where one was not assessed, and
    `quality` is (windows, channels): 0 good, 1 missing, 2 flat or with no EEG, 3 saturated, 4 extreme.
    An event is in `started` when its alarm is raised, as far as it is known then, and later in `ended`,
    with the same onset. Each of `technical_events` comes twice in the same way. The burdens are the shares
    of the last 5 and 60 minutes spent in suspected seizures. `bridged` is the seconds of assessed time in
    which samples were lost and filled in.
    """

    times: NDArray[np.float64]
    probability: NDArray[np.float32]
    quality: NDArray[np.uint8]
    started: tuple[Event, ...]
    ended: tuple[Event, ...]
    not_assessed: tuple[NotAssessed, ...]
    status_alerts: tuple[StatusAlert, ...]
    status_epilepticus: bool
    burden_5_minutes: float
    burden_60_minutes: float
    error: PluginError | None
    bridged: float = 0.0
    technical_events: tuple[TechnicalEvent, ...] = ()
    warnings: tuple[StreamWarning, ...] = ()


@dataclass(frozen=True, eq=False)
class Detection:
    """A whole recording's result. `times`, `probability`, `quality` and `bridged` are as in `Update`."""

    path: Path | None
    start: datetime | None
    duration: float
    assessed: float
    events: tuple[Event, ...]
    not_assessed: tuple[NotAssessed, ...]
    status_alerts: tuple[StatusAlert, ...]
    model: str
    montage: str
    channels: tuple[str, ...]
    threshold: float
    times: NDArray[np.float64]
    probability: NDArray[np.float32]
    quality: NDArray[np.uint8]
    bridged: float = 0.0
    technical_events: tuple[TechnicalEvent, ...] = ()


def extend_not_assessed(spans: list[NotAssessed], onset: float, end: float, reason: str) -> None:
    """Add a span, joined to the last one if it carries on from it."""
    if spans and spans[-1].reason == reason and abs(spans[-1].onset + spans[-1].duration - onset) < 1e-5:
        onset = spans.pop().onset
    if end - onset > 1e-5:
        spans.append(NotAssessed(round(onset, 6), round(end - onset, 6), reason))
