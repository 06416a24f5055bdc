"""Tell which features drove each alarm, for any model, by exchanging them with quiet EEG and rescoring."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.detection.engine import Engine
from ictal.detection.model.fitted import Model
from ictal.detection.results import Detection, Event
from ictal.detection.scoring.feature_scorer import FeatureScorer
from ictal.detection.windows.cutter import Cut
from ictal.detection.windows.reading import cut_recording
from ictal.eeg.recording import Recording
from ictal.eeg.text import for_terminal
from ictal.plugin import Rows, Scores
from ictal.report.page.quantiles import known_quantiles

Indices = NDArray[np.intp]

_ALARM_WINDOWS = 4
_QUIET_WINDOWS = 100
_EVENTS_AT_ONCE = 50
_MOST_DRIVERS = 5
_SMALLEST_SHARE = 0.02
_PROBABILITY_MARGIN = 1e-6


@dataclass(frozen=True)
class Driver:
    """A feature's share of the evidence for an alarm, and whether it was above its quiet value."""

    name: str
    share: float
    raised: bool


@dataclass(frozen=True)
class Explanation:
    """`drivers` has a list for each event. `localises` is whether the model tells channels apart."""

    drivers: list[list[Driver]] = field(default_factory=list)
    localises: bool = False


def explain(recording: Recording, detection: Detection, engine: Engine) -> Explanation:
    """Compare the windows that raised each alarm with the least suspicious ones of the same recording.

    `engine` must not have seen any of the recording. A detector without features has no drivers.
    """
    if not (detection.events and isinstance(engine.scorer, FeatureScorer)):
        return Explanation([[] for _ in detection.events])
    alarms = [_alarm_windows(detection, event) for event in detection.events]
    quiet = _quiet_windows(detection)
    wanted = np.unique(np.concatenate([*alarms, quiet]))
    model, rows = engine.model, _rows_of(recording, engine, wanted)
    localises = rows.channels == detection.channels and model.score(rows[:1]).channels is not None
    if not len(quiet):
        return Explanation([[] for _ in alarms], localises)
    calm = known_quantiles(np.moveaxis(rows.values[np.searchsorted(wanted, quiet)], 0, -1), 0.5)[..., 0]
    drivers = []
    for first in range(0, len(alarms), _EVENTS_AT_ONCE):
        batch = slice(first, first + _EVENTS_AT_ONCE)
        alarming = rows[np.searchsorted(wanted, np.concatenate(alarms[batch]))]
        drivers += _drivers(model, alarming, calm, detection.events[batch])
    return Explanation(drivers, localises)


def _alarm_windows(detection: Detection, event: Event) -> Indices:
    """The last windows assessed before the alarm. With too few since the onset, some are repeated."""
    assessed = np.flatnonzero(np.isfinite(detection.probability))
    first, stop = np.searchsorted(detection.times[assessed], (event.onset, event.alarm_time), side="right")
    # The windows that ended during the look-ahead came too late to count.
    crossings = np.flatnonzero(detection.probability[assessed[first:stop]] >= np.float32(detection.threshold))
    last = first + crossings[0] if len(crossings) else max(stop - 1, 0)
    windows: Indices = assessed[np.maximum(last - np.arange(_ALARM_WINDOWS), min(first, last))]
    return windows


def _quiet_windows(detection: Detection) -> Indices:
    below = np.flatnonzero(detection.probability < min(detection.threshold, 0.5))
    if not len(below):
        return below
    quiet = below[detection.probability[below] <= np.median(detection.probability[below])]
    return quiet[:: -(-len(quiet) // _QUIET_WINDOWS)]


def _rows_of(recording: Recording, engine: Engine, windows: Indices) -> Rows:
    """What the classifier saw in these windows. Contexts remember, so all earlier ones are run too."""
    model, wanted = engine.model, set(windows.tolist())
    wanted_ends: list[float] = []
    kept: dict[float, Rows] = {}

    def classify_and_keep(rows: Rows, ends: NDArray[np.float64]) -> Scores:
        for index in np.flatnonzero(np.isin(ends, wanted_ends)):
            kept[float(ends[index])] = rows[np.array([index])]
        return model.score(rows)

    scorer = FeatureScorer(model, engine.montage.channels, engine.scorer.state, classify_and_keep)
    seen = 0
    for item in cut_recording(recording, engine.montage, model.windowings, model.recipe.step):
        if isinstance(item, Cut):
            wanted_ends += [end for index, end in enumerate(item.ends, seen) if index in wanted]
            seen += len(item.ends)
        scorer.score(item)
        if seen > windows[-1]:
            break
    return Rows.joined([kept[end] for end in wanted_ends])


def _drivers(
    model: Model, alarming: Rows, calm: NDArray[Any], events: tuple[Event, ...]
) -> list[list[Driver]]:
    """A feature's effect is what the alarm loses without it, plus what quiet EEG gains with it."""
    quiet = np.where(np.isnan(alarming.values) | np.isnan(calm), alarming.values, calm).astype(np.float32)

    def log_odds(from_alarm: NDArray[np.bool_]) -> NDArray[np.float64]:
        mixed = replace(alarming, values=np.where(from_alarm, alarming.values, quiet))
        probability = np.clip(
            model.score(mixed).probability.astype(np.float64), _PROBABILITY_MARGIN, 1 - _PROBABILITY_MARGIN
        )
        return np.asarray(np.log(probability / (1 - probability)).reshape(len(events), -1).mean(axis=1))

    families = _families(alarming.names)
    everything = np.ones(len(alarming.names), np.bool_)
    whole = log_odds(everything) - log_odds(~everything)
    masks = (np.isin(np.arange(len(everything)), columns) for columns in families.values())
    effects = np.maximum([whole + log_odds(mask) - log_odds(~mask) for mask in masks], 0)
    shares = effects / np.maximum(effects.sum(axis=0), _PROBABILITY_MARGIN)
    rises = (
        np.nan_to_num(alarming.values - quiet).reshape(len(events), _ALARM_WINDOWS, *calm.shape).mean(axis=1)
    )
    drivers = []
    for event, event_shares, rise in zip(events, shares.T.tolist(), rises, strict=True):
        strongest = [row for row, name in enumerate(alarming.channels) if name in event.channels[:3]]
        change = (rise[strongest] if strongest else rise).mean(axis=0)
        found = [
            Driver(_in_words(name), round(share, 3), bool(change[columns[0]] > 0))
            for (name, columns), share in zip(families.items(), event_shares, strict=True)
            if share > _SMALLEST_SHARE * max(event_shares)
        ]
        drivers.append(sorted(found, key=lambda driver: -driver.share)[:_MOST_DRIVERS])
    return drivers


def _in_words(name: str) -> str:
    """`band_3_5` reads as `band 3-5 Hz`."""
    words = re.sub(r"(?<=\d)_(?=\d)", "-", name).replace("_", " ")
    return for_terminal(words + " Hz" if re.fullmatch(r"(band|share) [\d.]+-[\d.]+", words) else words)


def _families(names: tuple[str, ...]) -> dict[str, list[int]]:
    """Contexts name their views of a feature `feature:view`. These move together, so count as one."""
    families = defaultdict(list)
    for column, name in enumerate(names):
        families[name.partition(":")[0]].append(column)
    return families
