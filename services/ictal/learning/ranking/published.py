"""Our figures for the channel selection of Maher et al., 2021, beside theirs."""

from collections.abc import Sequence

from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.learning.ranking.patient import RankerSpec
from ictal.learning.ranking.survey import Plan, Split, survey
from ictal.parallel import Workers

PUBLISHED_AUC = {19: 0.9803, 10: 0.9157, 6: 0.9225}
"""By number of electrodes, on 30 adults of EPILEPSIAE."""


def auc_by_electrodes(
    recordings: Sequence[AnnotatedRecording], split: Split, workers: Workers, seed: int
) -> dict[int, float | None]:
    """The mean AUC by patient on the cohort's best 19, 10 and 6 electrodes, as ranked by `forest`.

    It is None for a number of electrodes that the recordings lack, or if they cannot be split.
    """
    plan = Plan(split=split, counts=tuple(PUBLISHED_AUC))
    validation = survey(recordings, RankerSpec("forest", {}, "auto", seed), plan, workers)["validation"]
    measured = {point["electrodes"]: point["auc"] for point in validation["curve"]} if validation else {}
    return {count: measured.get(count) for count in PUBLISHED_AUC}
