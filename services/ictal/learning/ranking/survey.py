"""Rank a cohort's electrodes, and cross-validate the choice: all that `ictal channels` reports."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Literal

from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.messages import warn
from ictal.eeg.text import listed
from ictal.errors import InputError
from ictal.learning.evaluation.splits import FoldAssignment, assign_folds, by_patient
from ictal.learning.ranking.coverage import Coverage
from ictal.learning.ranking.curve import Auc, Fold, measure_choices
from ictal.learning.ranking.pairs import pairs_of_best, propose_pairs
from ictal.learning.ranking.patient import FEWEST_WINDOWS, RankerSpec, Scores
from ictal.learning.ranking.prior import Prior
from ictal.learning.ranking.rankings import SHORTLIST, Pooling, Ranking, cohort_ranking, patient_ranking
from ictal.parallel import Workers

Split = Literal["patient", "seizure"]


@dataclass(frozen=True)
class Plan:
    """How rankings are pooled and tested. With no `split`, it is by patient if there are several."""

    top: int = 6
    pooling: Pooling = "points"
    prior: Prior = field(default_factory=Prior)
    split: Split | None = None
    per_patient: bool = False
    """Test each patient on their own best electrodes, not on the cohort's."""
    folds: int = 4
    counts: Sequence[int] = (2, 4, 6, 10, 14)
    """Numbers of electrodes to test, besides `top` and all of them. With none, nothing is tested."""


def survey(
    recordings: Sequence[AnnotatedRecording], ranker_spec: RankerSpec, plan: Plan, workers: Workers
) -> dict[str, Any]:
    """The object that `ictal channels --json` prints."""
    plan.prior.check_patients({recording.patient for recording in recordings})
    cohort = _Cohort(recordings, ranker_spec, plan, workers)
    ranking = cohort_ranking(list(cohort.rankings.values()), plan.pooling)
    if len(ranking) < 2:
        raise InputError("the prior leaves fewer than two electrodes. Give more of them a weight above 0.")
    if plan.top > len(ranking):
        warn(None, f"There are only {len(ranking)} electrodes to choose from, so all of them are listed.")
    plan.prior.warn_of_surprises({name for scores in cohort.scores.values() for name in scores})
    return {
        "ranker": ranker_spec.ranker,
        "pooling": plan.pooling,
        "seed": ranker_spec.seed,
        **_choice(ranking, plan.top, cohort.coverage(cohort.rankings)),
        "patients": {
            patient: _choice(own, plan.top, cohort.coverage([patient])) | {"scores": cohort.scores[patient]}
            for patient, own in cohort.rankings.items()
        },
        "validation": cohort.validate(len(ranking)),
    }


class _Cohort:
    """The patients who can be ranked, with each one's ranking from all signal and inside each fold."""

    def __init__(
        self, recordings: Sequence[AnnotatedRecording], ranker_spec: RankerSpec, plan: Plan, workers: Workers
    ):
        self._plan, self._seed, self._workers = plan, ranker_spec.seed, workers
        everyone = by_patient(recordings)
        self._patients = {name: own for name, own in everyone.items() if any(r.seizures for r in own)}
        if not self._patients:
            raise InputError(
                "no recording has an annotated seizure, so nothing can be ranked. Add some that do."
            )
        alone = plan.per_patient or len(self._patients) == 1
        self._split: Split = plan.split or ("seizure" if alone else "patient")
        self._assignments = self._assign_folds()
        # A patient's ranking does not depend on other patients, so a split by patient need not repeat it.
        inner = plan.folds if self._assignments and self._split == "seizure" else 0
        work = partial(ranker_spec.score, self._assignments, inner)
        results = workers.map(work, list(self._patients.values()), "Ranking")
        ranked = {name: result for name, result in zip(self._patients, results, strict=True) if result[0]}
        needs = f"{FEWEST_WINDOWS} usable windows with a seizure and {FEWEST_WINDOWS} without"
        if not ranked:
            raise InputError(f"no patient has {needs}, on two electrodes. Add longer recordings.")
        if left := [own[0].patient for name, own in everyone.items() if name not in ranked]:
            warn(None, f"Left out, for lack of {needs}: {listed(left)}.")
        self.scores = {name: whole for name, (whole, _) in ranked.items()}
        self.rankings = {name: self._ranking(name, scores) for name, scores in self.scores.items()}
        self._in_folds = {
            name: [self._ranking(name, s) for s in parts] for name, (_, parts) in ranked.items()
        }
        self._layouts = {name: {r.open().labels for r in self._patients[name]} for name in ranked}

    def coverage(self, patients: Iterable[str]) -> Coverage:
        return Coverage(layout for patient in patients for layout in self._layouts[patient])

    def validate(self, electrodes: int) -> dict[str, Any] | None:
        """AUC against the number of electrodes, and for the proposed pairs."""
        if not self._assignments:
            return None
        plan = self._plan
        counts = sorted({min(max(count, 2), electrodes) for count in (*plan.counts, plan.top, electrodes)})
        folds = [fold for number in range(plan.folds) for fold in self._folds(number, counts)]
        aucs = (
            measure_choices(self._patients, self._assignments, folds, self._seed, self._workers)
            if folds
            else []
        )
        if not (aucs and aucs[0].patients):
            warn(None, f"There is too little to split by {self._split}, so no AUC is given. Add recordings.")
            return None
        return {
            "split": self._split,
            "per_patient": plan.per_patient,
            "folds": plan.folds,
            "patients": aucs[0].patients,
            "curve": [
                {"electrodes": count} | _figures(auc) for count, auc in zip(counts, aucs, strict=False)
            ],
            "pairs": _figures(aucs[-1]),
        }

    def _assign_folds(self) -> Mapping[Path, FoldAssignment]:
        recordings = [recording for own in self._patients.values() for recording in own]
        if not self._plan.counts:
            return {}
        if self._plan.split is None and sum(len(recording.seizures) for recording in recordings) < 2:
            warn(None, "With one seizure the choice cannot be tested, so no AUC is given. Add recordings.")
            return {}
        return assign_folds(recordings, self._split, self._plan.folds, 1.0, self._seed)

    def _ranking(self, patient: str, scores: Scores) -> Ranking:
        return patient_ranking(scores, self._plan.prior.weights_for(self._patients[patient][0].patient))

    def _folds(self, number: int, counts: Sequence[int]) -> list[Fold]:
        """The classifiers of one fold, each with the pairs that its training signal alone suggests."""
        everyone = tuple(self.rankings)
        if self._split == "patient":
            training = [name for name in everyone if number not in self._fold_numbers(name)]
            pooled = cohort_ranking([self.rankings[name] for name in training], self._plan.pooling)
            chosen = {everyone: pooled}
        else:
            own = {name: rankings[number] for name, rankings in self._in_folds.items()}
            pooled = cohort_ranking(list(own.values()), self._plan.pooling)
            chosen = {(name,): own[name] if self._plan.per_patient else pooled for name in everyone}
        folds = []
        for patients, ranking in chosen.items():
            if order := list(ranking):
                joins = self.coverage(patients).joins
                choices = [pairs_of_best(order, count, joins) for count in counts]
                folds.append(Fold(number, patients, [*choices, propose_pairs(order, self._plan.top, joins)]))
        return folds

    def _fold_numbers(self, patient: str) -> set[int]:
        return {
            fold for recording in self._patients[patient] for fold in self._assignments[recording.path].folds
        }


def _choice(ranking: Ranking, top: int, coverage: Coverage) -> dict[str, Any]:
    order = list(ranking)
    pairs = propose_pairs(order, top, coverage.joins)
    return {
        "ranking": [{"electrode": name, "score": merit} for name, merit in ranking.items()],
        "shortlist": order[:SHORTLIST],
        "top": order[:top],
        "pairs": pairs,
        "montage": ",".join(pairs),
    }


def _figures(auc: Auc) -> dict[str, float | None]:
    return {"auc": auc.by_patient, "pooled_auc": auc.pooled}
