"""The [evaluation] table of a recipe."""

from pydantic import Field

from ictal.detection.model.schema import Schema


class EvaluationPlan(Schema):
    """How a recipe is cross-validated.

    With `per_patient`, a split within patients fits one classifier for each. With `smoothed`, a window
    is judged by the alarm's evidence against its threshold, and otherwise by the classifier against 0.5.
    Thresholds depend on only a few false alarms, so `calibrations` runs with different folds are pooled.
    With `by_montage`, each montage gets thresholds of its own, and otherwise all recordings share one.
    """

    folds: int = Field(4, ge=2, le=1000)
    per_patient: bool = False
    smoothed: bool = True
    calibrations: int = Field(1, ge=1, le=100)
    by_montage: bool = True
