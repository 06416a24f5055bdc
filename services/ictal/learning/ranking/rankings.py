"""Put electrodes in order: for a patient, under a prior, and for a cohort."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Literal

from ictal.eeg.channels.electrodes import TEN_TWENTY

SHORTLIST = 10
"""Only this many of each patient's electrodes count towards the cohort's score."""

Pooling = Literal["points", "votes"]
Ranking = dict[str, float]
"""Electrodes, best first, each with a merit from 0 to 1."""


def patient_ranking(scores: Mapping[str, float], prior: Mapping[str, float]) -> Ranking:
    """The share of electrodes that each one matches or beats, times its weight. A weight of 0 rules it out.

    Places are weighted, not scores, since each ranker has a scale of its own.
    """
    weights = {name: weight for name in scores if (weight := prior.get(name, 1.0))}
    heaviest = max(weights.values(), default=1.0)
    merits = {
        name: weight / heaviest * fmean(scores[name] >= other for other in scores.values())
        for name, weight in weights.items()
    }
    order = sorted(merits, key=lambda name: (-merits[name], -scores[name], _usual_place(name)))
    return {name: merits[name] / merits[order[0]] for name in order}


def cohort_ranking(rankings: Sequence[Ranking], pooling: Pooling) -> Ranking:
    """Each patient gives their shortlist 10 points down to 1, or one vote each. Mean merit settles ties."""
    rankings = [ranking for ranking in rankings if ranking]
    if len(rankings) == 1:
        return rankings[0]
    totals = {name: 0 for ranking in rankings for name in ranking}
    for ranking in rankings:
        for place, name in enumerate(list(ranking)[:SHORTLIST]):
            totals[name] += SHORTLIST - place if pooling == "points" else SHORTLIST
    merits = {name: sum(ranking.get(name, 0) for ranking in rankings) for name in totals}
    order = sorted(totals, key=lambda name: (-totals[name], -merits[name], _usual_place(name)))
    return {name: totals[name] / (SHORTLIST * len(rankings)) for name in order}


def _usual_place(name: str) -> tuple[int, str]:
    return TEN_TWENTY.index(name) if name in TEN_TWENTY else len(TEN_TWENTY), name
