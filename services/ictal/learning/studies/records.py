"""Judge whole records by the consensus of their channels' envelope peaks, as published."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import Recipe, Stage
from ictal.detection.scoring.extraction import Measured, measure_recording
from ictal.detection.windows.inputs import montage_for_recipe
from ictal.eeg.channels.montage import Wanted
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.messages import about
from ictal.errors import IctalWarning, InputError
from ictal.parallel import Workers
from ictal.plugin import Rows, Scores

RHO, SIGMA = 8.0, "7"
"""The pair behind the publication's figures without tuning."""


@dataclass(frozen=True, eq=False)
class Record:
    """The time of each channel's highest value (NaN if it had none), and of each assessed window."""

    source: AnnotatedRecording
    peaks: NDArray[np.float64]
    times: NDArray[np.float64]

    @property
    def median(self) -> float:
        return float(np.nanmedian(self.peaks))

    @property
    def channels(self) -> int:
        return int(np.isfinite(self.peaks).sum())


class Verdicts(NamedTuple):
    """For each record, whether it is abnormal, and how many channels peak near the median."""

    abnormal: NDArray[np.bool_]
    inside: NDArray[np.intp]


def read_records(
    sources: Sequence[AnnotatedRecording], recipe: Recipe, montage: Wanted, workers: Workers
) -> list[Record]:
    """The records that have an assessable window. A window's time is its middle."""
    pipeline = Pipeline(recipe)
    found = workers.map(partial(_record, pipeline, montage), sources, "Measuring")
    records = [record for record in found if record]
    lack = f"{pipeline.window:g} s of usable signal"
    if not records:
        raise InputError(f"no recording has {lack}. Use longer ones.")
    if unjudged := len(sources) - len(records):
        warnings.warn(f"{unjudged} recording(s) lack {lack}, and are not judged.", IctalWarning, stacklevel=2)
    return records


def consensus(recipe: Recipe, rho: float, sigma: str) -> Callable[[Rows], Scores]:
    """The consensus classifier in its published form, in which nothing is learnt."""
    rule = Stage.model_validate({"plugin": "consensus", "form": "record", "rho": rho, "sigma": sigma})
    return Pipeline(recipe.model_copy(update={"classifier": rule})).load_classifier({})


def classify_records(records: Sequence[Record], recipe: Recipe, rho: float, sigma: str) -> Verdicts:
    """What the consensus classifier makes of each record."""
    peaks = np.full((len(records), max(len(record.peaks) for record in records), 1), np.nan, np.float32)
    for row, record in zip(peaks, records, strict=True):
        row[: len(record.peaks), 0] = record.peaks
    channels = tuple(map(str, range(peaks.shape[1])))
    rows = Rows(peaks, ("peak_time",), channels, np.isfinite(peaks[:, :, 0]), recipe.step)
    scores = consensus(recipe, rho, sigma)(rows)
    assert scores.channels is not None
    return Verdicts(scores.probability > 0.5, scores.channels.sum(axis=1).astype(np.intp))


def _record(pipeline: Pipeline, wanted: Wanted, source: AnnotatedRecording) -> Record | None:
    recording = source.open()
    with about(source.path):
        montage = montage_for_recipe(pipeline.recipe, recording.labels, wanted)
        highest, peaks = np.full(len(montage.channels), -np.inf), np.full(len(montage.channels), np.nan)
        assessed = []
        for item in measure_recording(pipeline, montage, recording):
            if isinstance(item, Measured):
                times = item.ends - pipeline.window / 2
                values = np.where(item.rows.usable, item.rows.values[:, :, 0], -np.inf)
                peaks = np.where(values.max(axis=0) > highest, times[values.argmax(axis=0)], peaks)
                highest = np.maximum(highest, values.max(axis=0))
                assessed.append(times[item.rows.usable.any(axis=1)])
    return Record(source, peaks, np.concatenate(assessed)) if np.isfinite(peaks).any() else None
