"""Time-frequency power and signal quality around one onset of each patient, for pictures."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.pipeline import Pipeline
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.recording import Span
from ictal.learning.evaluation.splits import by_patient
from ictal.learning.studies.excerpts import measure_excerpts
from ictal.learning.studies.separability import AFTER, BEFORE, Design
from ictal.parallel import Workers

_PREFIX = "wavelet_"
_GROUPS = {
    "all channels": (1, 2, 3),
    "selected channels": (1, 3),
    "type 1: active": (1,),
    "type 3: quiet": (3,),
}


def onset_views(
    recordings: Sequence[AnnotatedRecording], design: Design, workers: Workers
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each patient's name, and the seizure with the most signal around its onset. Times count from onset."""
    chosen = {
        name: max(seizures, key=lambda pair: (min(pair[1].onset, BEFORE), min(pair[1].duration, AFTER)))
        for name, own in by_patient(recordings).items()
        if (seizures := [(source, seizure) for source in own for seizure in source.seizures])
    }
    work = partial(_view, design.pipeline("wavelet-spectrum"), design)
    views = workers.map(work, list(chosen.values()), "Drawing")
    return ((name, view) for name, view in zip(chosen, views, strict=True) if view)


def _view(pipeline: Pipeline, design: Design, job: tuple[AnnotatedRecording, Span]) -> dict[str, Any] | None:
    source, seizure = job
    around = [Span(seizure.onset - BEFORE, BEFORE + AFTER)]
    if not (excerpts := measure_excerpts(pipeline, design.montage, source, around)):
        return None
    times, rows = excerpts[0] - seizure.onset, excerpts[1]
    wavelets = [name for name in rows.names if name.startswith(_PREFIX)]
    power = np.stack([rows.column(name) for name in wavelets], axis=-1)
    types = rows.column("sqi_type")
    shown = int(np.abs(times - min(seizure.duration, AFTER) / 2).argmin())
    rated = types[shown] > 0
    return {
        "times": times,
        "step": rows.step,
        "seizure_duration": seizure.duration,
        "hertz": np.array([float(name.removeprefix(_PREFIX)) for name in wavelets]),
        "power": {group: _mean(power, np.isin(types, members)) for group, members in _GROUPS.items()},
        "sqi_time": float(times[shown]),
        "channels": [channel for channel, is_rated in zip(rows.channels, rated, strict=True) if is_rated],
        "sqi": rows.column("sqi")[shown, rated],
        "types": types[shown, rated].astype(int),
        "threshold": design.threshold,
    }


def _mean(power: NDArray[Any], members: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The mean over each segment's member channels, as (segments, wavelets). NaN where there are none."""
    count = members.sum(axis=1, keepdims=True)
    return np.asarray(power.sum(axis=1, where=members[..., None]) / np.where(count, count, np.nan))
