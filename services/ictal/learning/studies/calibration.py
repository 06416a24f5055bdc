"""Score the whole-record consensus, and sweep rho and sigma for each patient."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.recipe import Recipe
from ictal.learning.evaluation.figures import Shares, mean_shares, verdict_figures
from ictal.learning.studies.records import Record, classify_records
from ictal.learning.studies.zones import zone_figures
from ictal.learning.training.examples import patient_of

PERCENTAGES = tuple(range(10, 101, 10))
_TIE = 1e-6


def score_records(records: Sequence[Record], recipe: Recipe, rho: float, sigma: str) -> dict[str, Any]:
    """Means over patients: with the given pair, with each one's best, and with the best for the others."""
    labels = np.array([bool(record.source.seizures) for record in records])
    owners = np.array([patient_of(record.source) for record in records])
    members = {str(name): owners == name for name in np.unique(owners)}

    fixed = classify_records(records, recipe, rho, sigma).abnormal
    swept = np.array(
        [[classify_records(records, recipe, r, f"{s}%").abnormal for s in PERCENTAGES] for r in PERCENTAGES]
    )
    accuracy = {name: (swept == labels)[..., own].mean(axis=-1) for name, own in members.items()}
    # Of two pairs that are as accurate, the one that finds more seizures is better.
    merit = {
        name: accuracy[name] + _TIE * (swept & labels)[..., own].mean(axis=-1)
        for name, own in members.items()
    }

    def at(pair: tuple[int, int], own: NDArray[np.bool_]) -> dict[str, Any]:
        chosen = {"rho": PERCENTAGES[pair[0]], "sigma": PERCENTAGES[pair[1]]}
        return chosen | {"figures": verdict_figures(labels[own], swept[pair][own])}

    patients: dict[str, dict[str, Any]] = {}
    for name, own in members.items():
        others = [grid for other, grid in merit.items() if other != name]
        patients[name] = {
            "records": int(own.sum()),
            "seizure_records": int(labels[own].sum()),
            "fixed": {"figures": verdict_figures(labels[own], fixed[own])},
            "tuned": at(_best_pair(merit[name]), own),
            "by_patient": at(_best_pair(np.mean(others, axis=0)), own) if others else None,
            "accuracy": accuracy[name].tolist(),
        }

    def mean(choice: str) -> Shares:
        return mean_shares([patient[choice]["figures"] for patient in patients.values()])

    return {
        "fixed": mean("fixed"),
        "tuned": mean("tuned"),
        "by_patient": mean("by_patient") if len(patients) > 1 else None,
        "zones": zone_figures(records, fixed),
        "percentages": PERCENTAGES,
        "patients": patients,
    }


def _best_pair(merit: NDArray[np.float64]) -> tuple[int, int]:
    """The best place in a (rho, sigma) grid. Of equals, the strictest: lowest rho, then highest sigma."""
    rho, sigma = min(np.argwhere(merit >= merit.max() - _TIE**2).tolist(), key=lambda at: (at[0], -at[1]))
    return rho, sigma
