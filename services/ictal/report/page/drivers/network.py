"""Tell which frequency bands drove a network's alarms, by bringing each to its quiet level and rescoring."""

import math
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.detection.engine import Engine
from ictal.detection.results import Detection, Event
from ictal.detection.scoring.factory import new_scorer
from ictal.eeg.recording import Recording
from ictal.plugin import Windows
from ictal.report.page.drivers.bands import BandedWindows, bands_at
from ictal.report.page.drivers.shares import (
    Driver,
    Explanation,
    evidence_shares,
    main_drivers,
    strongest_rows,
)
from ictal.report.page.drivers.stretches import Stretch, read_stretches
from ictal.report.page.drivers.windows import ALARM_WINDOWS, Indices, alarm_windows, quiet_windows
from ictal.report.page.quantiles import known_quantiles

_ALARM_SECONDS = 30.0
_QUIET_SECONDS = 4.0
# Each is rescored up to 12 times. With many alarms, the stretches get shorter to stay within this.
_MOST_WINDOWS = 3000


def explain_network(recording: Recording, detection: Detection, engine: Engine) -> Explanation:
    quiet, events, model = quiet_windows(detection), detection.events, engine.model
    if not (len(quiet) and bands_at(model.windowings[0].rate)):
        return Explanation([[] for _ in events], _localises(engine))
    calm = _quiet_levels(recording, engine, quiet)
    alarms = [alarm_windows(detection, event) for event in events]
    lasts = [int(windows.max()) for windows in alarms]
    length = min(math.ceil(_ALARM_SECONDS / model.recipe.step), _MOST_WINDOWS // len(events))
    scorer = new_scorer(model, engine.montage.channels, engine.scorer.state)
    drivers: list[list[Driver]] = [[] for _ in events]
    for stretch in read_stretches(recording, engine, lasts, max(length, ALARM_WINDOWS), scorer):
        for index in np.flatnonzero(np.equal(lasts, stretch.last)):
            drivers[index] = _drivers(engine, stretch, alarms[index], calm, events[index])
    return Explanation(drivers, _localises(engine))


def _localises(engine: Engine) -> bool:
    channels = engine.montage.channels
    flat = np.zeros((1, len(channels), engine.model.windowings[0].size), np.float32)
    windows = Windows(flat, channels, np.ones(flat.shape[:2], np.bool_))
    return engine.model.score_windows(windows, {}).channels is not None


def _banded(engine: Engine, stretch: Stretch) -> tuple[BandedWindows, NDArray[np.bool_]]:
    """The stretch as the network saw it, and which channels were usable."""
    windows = engine.model.pipeline.network_windows(stretch.cut, engine.montage.channels)
    return BandedWindows(windows.samples, stretch.cut.ends, engine.model.windowings[0].rate), windows.usable


def _quiet_levels(recording: Recording, engine: Engine, quiet: Indices) -> NDArray[np.float32]:
    """The median level as (bands, channels). It is NaN for a channel that was never usable in quiet EEG."""
    length, levels = math.ceil(_QUIET_SECONDS / engine.model.recipe.step), []
    for stretch in read_stretches(recording, engine, quiet.tolist(), length):
        banded, usable = _banded(engine, stretch)
        levels.append(np.where(usable[-1], banded.levels()[-1], np.nan))
    return known_quantiles(np.stack(levels, axis=-1), 0.5)[..., 0]


def _drivers(
    engine: Engine, stretch: Stretch, alarm: Indices, calm: NDArray[np.float32], event: Event
) -> list[Driver]:
    model, channels = engine.model, engine.montage.channels
    banded, usable = _banded(engine, stretch)
    alarm = alarm[alarm >= stretch.first] - stretch.first

    def score(from_alarm: NDArray[np.bool_]) -> NDArray[Any]:
        windows = Windows(banded.brought_to(calm, ~from_alarm) * usable[:, :, None], channels, usable.copy())
        return model.score_windows(windows, deepcopy(stretch.state[0])).probability[alarm]

    rises = np.nan_to_num(np.log(banded.levels()[alarm] / calm)) * usable[alarm, None]
    rise = rises[:, :, strongest_rows(channels, event)].mean(axis=(0, 2))
    return main_drivers(bands_at(model.windowings[0].rate), evidence_shares(score, len(calm)), rise)
