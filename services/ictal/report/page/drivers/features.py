"""Tell which features drove each alarm, by exchanging them with those of quiet EEG and rescoring."""

import re
from collections import defaultdict
from dataclasses import replace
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
from ictal.report.page.drivers.shares import (
    Driver,
    Explanation,
    evidence_shares,
    main_drivers,
    strongest_rows,
)
from ictal.report.page.drivers.windows import ALARM_WINDOWS, Indices, alarm_windows, quiet_windows
from ictal.report.page.quantiles import known_quantiles

_EVENTS_AT_ONCE = 50


def explain_features(recording: Recording, detection: Detection, engine: Engine) -> Explanation:
    alarms = [alarm_windows(detection, event) for event in detection.events]
    quiet = quiet_windows(detection)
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
    quiet = np.where(np.isnan(alarming.values) | np.isnan(calm), alarming.values, calm).astype(np.float32)
    families = _families(alarming.names)
    family_of = np.empty(len(alarming.names), np.intp)
    for family, columns in enumerate(families.values()):
        family_of[columns] = family

    def score(from_alarm: NDArray[np.bool_]) -> NDArray[Any]:
        mixed = replace(alarming, values=np.where(from_alarm[family_of], alarming.values, quiet))
        return model.score(mixed).probability.reshape(len(events), -1)

    rises = (
        np.nan_to_num(alarming.values - quiet).reshape(len(events), ALARM_WINDOWS, *calm.shape).mean(axis=1)
    )
    names, leading = list(map(_in_words, families)), [columns[0] for columns in families.values()]
    return [
        main_drivers(names, shares, rise[strongest_rows(alarming.channels, event)].mean(axis=0)[leading])
        for event, shares, rise in zip(events, evidence_shares(score, len(families)), rises, strict=True)
    ]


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
