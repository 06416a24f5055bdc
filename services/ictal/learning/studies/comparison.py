"""Run every published method on one data set, beside the figures of its publication."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from ictal.detection.model.recipe import load_recipe
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.errors import IctalWarning, InputError
from ictal.learning.evaluation.evaluate import CrossValidation
from ictal.learning.evaluation.figures import figures
from ictal.learning.evaluation.held_out import Conditions
from ictal.learning.evaluation.splits import SplitName
from ictal.learning.ranking.published import PUBLISHED_AUC, auc_by_electrodes
from ictal.learning.studies.calibration import score_records
from ictal.learning.studies.records import RHO, SIGMA, read_records
from ictal.learning.studies.separability import BANDS, Design, separability
from ictal.parallel import Workers

Method = Literal["synchrony", "channels", "ncse", "envelope", "band-forest"]
Recordings = Sequence[AnnotatedRecording]
Values = tuple[float | None, ...]

_SPLITS: tuple[SplitName, ...] = ("windows", "seizure", "patient")
# Accuracy and false discovery rate. The publication gives one accuracy for PS or CA alone.
_SYNCHRONY = {
    "picu4": {"synchrony-ps": (0.662, 0.35), "synchrony-ca": (0.662, 0.29), "synchrony": (0.772, 0.21)},
    "hairline8": {"synchrony-ps": (0.672, 0.35), "synchrony-ca": (0.672, 0.34), "synchrony": (0.765, 0.22)},
}
_LEFT_OUT_OF_BAND_FOREST = {f"chb{number:02}" for number in (4, 15, 16, 18, 19, 24)}


@dataclass(frozen=True)
class Line:
    """One line of the table. Each column has a value for each measure, or is empty where it has no meaning.

    `protocol` is ours under the published protocol, and `events` goes with the split by patient.
    """

    method: str
    measures: tuple[str, ...]
    published: Values = ()
    protocol: Values = ()
    by_seizure: Values = ()
    by_patient: Values = ()
    events: Mapping[str, Any] | None = None


def compare(recordings: Recordings, methods: Sequence[Method], workers: Workers, seed: int) -> list[Line]:
    """The lines of these methods. One that the data does not suit is left out, with a warning."""
    lines: list[Line] = []
    for method in methods:
        try:
            for line in _STUDIES[method](recordings, workers, seed):
                lines.append(line)
        except InputError as error:
            if len(methods) == 1 and not lines:
                raise
            warnings.warn(f"The table lacks lines of {method}: {error}", IctalWarning, stacklevel=2)
    if not lines:
        raise InputError("no method can be run on this data. See the warnings above.")
    return lines


def _cross_validated(
    line: Line, recordings: Recordings, workers: Workers, seed: int, *overrides: str, pooled: bool = False
) -> Line:
    """The line with our figures for the recipe that its first word names."""
    recipe = load_recipe(line.method.partition(",")[0], overrides)
    by_split = CrossValidation(recordings, recipe, _SPLITS, workers, seed).results(Conditions())
    results = [figures(by_split[split]) for split in _SPLITS]
    shuffled, by_seizure, by_patient = (
        _pick(result["windows" if pooled else "windows_by_patient"], line.measures) for result in results
    )
    return replace(
        line, protocol=shuffled, by_seizure=by_seizure, by_patient=by_patient, events=results[-1]["events"]
    )


def _pick(shares: Mapping[str, Any] | None, measures: Sequence[str]) -> Values:
    return tuple(shares[measure] for measure in measures) if shares else ()


def _synchrony(recordings: Recordings, workers: Workers, seed: int) -> Iterator[Line]:
    for montage, recipes in _SYNCHRONY.items():
        for recipe, published in recipes.items():
            line = Line(f"{recipe}, {montage}", ("accuracy", "false_discovery_rate"), published)
            yield _cross_validated(line, recordings, workers, seed, f"montage={montage}")


def _channels(recordings: Recordings, workers: Workers, seed: int) -> Iterator[Line]:
    splits: tuple[Literal["seizure", "patient"], ...] = ("seizure", "patient")
    found = [auc_by_electrodes(recordings, split, workers, seed) for split in splits]
    by_seizure, by_patient = (tuple(aucs[count] for count in PUBLISHED_AUC) for aucs in found)
    name = f"channels, the best {' / '.join(map(str, PUBLISHED_AUC))}"
    # The publication names no split. One by seizure stands in.
    yield Line(
        name, ("auc",) * len(by_seizure), tuple(PUBLISHED_AUC.values()), by_seizure, by_seizure, by_patient
    )


def _ncse(recordings: Recordings, workers: Workers, seed: int) -> Iterator[Line]:
    tests = separability(recordings, Design(seed=seed), workers)["tests"]
    measures, ours = tuple(f"p_{band}" for band in BANDS), tuple(tests[band]["p"] for band in BANDS)
    yield Line("ncse, gain from selection", measures, (0.3945, 0.0270, 0.0168), ours)
    yield _cross_validated(Line("ncse, windows", ("accuracy", "auc")), recordings, workers, seed)


def _envelope(recordings: Recordings, workers: Workers, seed: int) -> Iterator[Line]:
    recipe, measures = load_recipe("envelope"), ("sensitivity", "specificity", "accuracy")
    records = read_records(recordings, recipe, "auto", workers)
    result = score_records(records, recipe, RHO, SIGMA)
    fixed, tuned, by_patient = (
        _pick(result[choice], measures) for choice in ("fixed", "tuned", "by_patient")
    )
    # Nothing is fitted with a fixed pair, so no split changes it.
    yield Line(
        f"envelope, records, rho {RHO:g}, sigma {SIGMA}",
        measures,
        (0.83, None, 0.75),
        fixed,
        by_patient=fixed,
    )
    yield Line("envelope, records, tuned", measures, (1.0, None, 1.0), tuned, by_patient=by_patient)
    yield _cross_validated(Line("envelope, sliding", ("accuracy", "auc")), recordings, workers, seed)


def _band_forest(recordings: Recordings, workers: Workers, seed: int) -> Iterator[Line]:
    kept = [r for r in recordings if r.patient.removeprefix("sub-") not in _LEFT_OUT_OF_BAND_FOREST]
    line = Line("band-forest", ("accuracy", "sensitivity", "precision"), (0.9404, 0.895, 0.984))
    yield _cross_validated(line, kept, workers, seed, pooled=True)


_STUDIES: dict[Method, Callable[[Recordings, Workers, int], Iterator[Line]]] = {
    "synchrony": _synchrony,
    "channels": _channels,
    "ncse": _ncse,
    "envelope": _envelope,
    "band-forest": _band_forest,
}
