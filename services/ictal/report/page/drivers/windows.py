"""Choose the windows to compare: those that raised an alarm, and the recording's quiet ones."""

import numpy as np
from numpy.typing import NDArray

from ictal.detection.results import Detection, Event

Indices = NDArray[np.intp]

ALARM_WINDOWS = 4
_QUIET_WINDOWS = 100


def alarm_windows(detection: Detection, event: Event) -> Indices:
    """The last windows assessed before the alarm. With too few since the onset, some are repeated."""
    assessed = np.flatnonzero(np.isfinite(detection.probability))
    first, stop = np.searchsorted(detection.times[assessed], (event.onset, event.alarm_time), side="right")
    # The windows that ended during the look-ahead came too late to count.
    crossings = np.flatnonzero(detection.probability[assessed[first:stop]] >= np.float32(detection.threshold))
    last = first + crossings[0] if len(crossings) else max(stop - 1, 0)
    windows: Indices = assessed[np.maximum(last - np.arange(ALARM_WINDOWS), min(first, last))]
    return windows


def quiet_windows(detection: Detection) -> Indices:
    """Windows from the less suspicious half of those that were not suspect, spread over the recording."""
    below = np.flatnonzero(detection.probability < min(detection.threshold, 0.5))
    if not len(below):
        return below
    quiet = below[detection.probability[below] <= np.median(detection.probability[below])]
    return quiet[:: -(-len(quiet) // _QUIET_WINDOWS)]
