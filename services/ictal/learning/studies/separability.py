"""Does choosing channels by their signal quality index set seizures further apart from the rest?"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import Stage, load_recipe
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.messages import warn
from ictal.eeg.recording import Span
from ictal.errors import InputError
from ictal.learning.evaluation.splits import by_patient
from ictal.learning.studies.effects import assmd, effect_size, permutation_p
from ictal.learning.studies.excerpts import measure_excerpts, within
from ictal.parallel import Workers
from ictal.plugin import Rows

BANDS = ("delta", "theta", "alpha")
BEFORE, AFTER = 120.0, 60.0
ALPHA = 0.05
SWEEP = (0.05, 0.1, 0.15)
# At this threshold every rated channel is of type 1 or 3.
_ALL_CHANNELS = 0.5
_SHORTEST_LEAD = 30.0
_FEWEST_SEGMENTS = 5


@dataclass(frozen=True)
class Design:
    """The settings of the study, as published unless changed."""

    threshold: float = 0.1
    sweep: tuple[float, ...] = SWEEP
    spacing: str = "log"
    montage: str = "auto"
    permutations: int = 1000
    seed: int = 0

    def pipeline(self, power: str, **parameters: Any) -> Pipeline:
        """Gives this feature for every channel, with the channel's SQI beside it."""
        features = (
            Stage.model_validate({"plugin": power, "spacing": self.spacing} | parameters),
            Stage.model_validate({"plugin": "sqi", "spacing": self.spacing, "threshold": self.threshold}),
        )
        return Pipeline(load_recipe("ncse").model_copy(update={"selector": None, "features": features}))


def separability(
    recordings: Sequence[AnnotatedRecording], design: Design, workers: Workers
) -> dict[str, Any]:
    """The object that `ictal study separability --json` prints."""
    if not all(0 < threshold <= _ALL_CHANNELS for threshold in (design.threshold, *design.sweep)):
        raise InputError(f"an SQI threshold must be above 0 and at most {_ALL_CHANNELS}.")
    seizing = {name: own for name, own in by_patient(recordings).items() if any(r.seizures for r in own)}
    work = partial(_patient, design.pipeline("wavelet-bands", per_channel=True), design)
    found = workers.map(work, list(seizing.values()), "Measuring")
    patients = {name: result for name, result in zip(seizing, found, strict=True) if result}
    lack = f"{_FEWEST_SEGMENTS} usable segments both in and out of seizures"
    if not patients:
        raise InputError(f"no patient has {lack}. Add recordings with marked seizures.")
    if len(patients) < len(seizing):
        warn(None, f"{len(seizing) - len(patients)} patient(s) lack {lack}, and are left out.")
    if count := sum(result["compared_with"] == "after" for result in patients.values()):
        warn(
            None,
            f"{count} patient(s) have under {_SHORTEST_LEAD:g} s before any onset, so signal from after "
            "their seizures stands in. That is not the published comparison.",
        )
    pairs = {band: [(p["all"][band], p["selected"][band]) for p in patients.values()] for band in BANDS}
    pairs["pooled"] = [pair for band in BANDS for pair in pairs[band]]
    return {
        "threshold": design.threshold,
        "permutations": design.permutations,
        "seed": design.seed,
        "patients": patients,
        "tests": {band: _test(np.array(values), design) for band, values in pairs.items()},
    }


def mean_over_kept(rows: Rows, threshold: float) -> NDArray[np.float64]:
    """The band powers, as (segments, bands), averaged over the channels that this threshold keeps."""
    sqi = rows.column("sqi")
    kept = (rows.column("sqi_type") > 0) & ((sqi >= 1 - threshold) | (sqi <= threshold))
    power = np.stack([rows.column(f"wavelet_{band}") for band in BANDS], axis=-1)
    total = power.sum(axis=1, where=kept[..., None], dtype=np.float64)
    return np.asarray(total / np.maximum(kept.sum(axis=1, keepdims=True), 1))


def _patient(pipeline: Pipeline, design: Design, own: list[AnnotatedRecording]) -> dict[str, Any] | None:
    has_lead = any(seizure.onset >= _SHORTEST_LEAD for recording in own for seizure in recording.seizures)
    thresholds = sorted({design.threshold, *design.sweep})
    powers, labels = [], []
    for source in own:
        onsets = [Span(seizure.onset, min(seizure.duration, AFTER)) for seizure in source.seizures]
        spans = onsets + _quiet_spans(source, has_lead)
        if spans and (excerpts := measure_excerpts(pipeline, design.montage, source, spans)):
            times, rows = excerpts
            # The stretch before one seizure may hold the end of another.
            wanted = within(times, onsets) | ~within(times, source.seizures)
            powers.append([mean_over_kept(rows[wanted], t) for t in (_ALL_CHANNELS, *thresholds)])
            labels.append(within(times[wanted], onsets))
    ictal = np.concatenate([np.empty(0, np.bool_), *labels])
    if min(ictal.sum(), (~ictal).sum()) < _FEWEST_SEGMENTS:
        return None
    # One seed makes every selection draw the same segments, so they do not differ by chance.
    every, *selected = (
        {
            band: assmd(values[ictal], values[~ictal], design.seed)
            for band, values in zip(BANDS, power.T, strict=True)
        }
        for power in np.concatenate(powers, axis=1)
    )
    if np.isnan([list(sizes.values()) for sizes in (every, *selected)]).any():
        return None
    sweep = dict(zip(thresholds, selected, strict=True))
    return {
        "compared_with": "before" if has_lead else "after",
        "ictal_segments": int(ictal.sum()),
        "other_segments": int((~ictal).sum()),
        "all": every,
        "selected": sweep[design.threshold],
        "effect": {band: effect_size(value) for band, value in sweep[design.threshold].items()},
        "sweep": [{"threshold": threshold} | sizes for threshold, sizes in sweep.items()],
        "best_threshold": max(sweep, key=lambda threshold: sum(sweep[threshold].values())),
    }


def _quiet_spans(source: AnnotatedRecording, has_lead: bool) -> list[Span]:
    if has_lead:
        return [Span(seizure.onset - BEFORE, BEFORE) for seizure in source.seizures]
    return [Span(seizure.end, BEFORE) for seizure in source.seizures] or [Span(0.0, BEFORE)]


def _test(pairs: NDArray[np.float64], design: Design) -> dict[str, Any]:
    every, selected = pairs.T
    p_value = permutation_p(every, selected, design.permutations, design.seed)
    return {
        "all": float(every.mean()),
        "selected": float(selected.mean()),
        "p": p_value,
        "significant": p_value < ALPHA,
    }
