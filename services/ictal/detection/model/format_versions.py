"""Write a manifest in the oldest format that can hold it, so that older releases read what they can."""

from typing import Any

from pydantic import BaseModel

from ictal.detection.events.alarm import AlarmRule
from ictal.detection.model.evaluation_plan import EvaluationPlan
from ictal.detection.model.fitted import Manifest, OperatingPoint
from ictal.detection.model.recipe import Recipe
from ictal.detection.model.training_plan import Staging, TrainingPlan

FORMAT_VERSIONS = (1, 2)

# A reader of version 1 takes any other key for damage. Never add to these.
_VERSION_1_KEYS: dict[type[BaseModel], str] = {
    Manifest: ("recipe plugin_versions channels feature_names operating_points training_data results"),
    OperatingPoint: ("montage channels sensitivity threshold measured"),
    Recipe: (
        "name description montage any_montage signals step min_channels selector features contexts "
        "classifier alarm training evaluation"
    ),
    AlarmRule: ("threshold release rest memory hold budget"),
    TrainingPlan: ("copies gain max_age interictal carry_over max_megabytes scenes"),
    Staging: ("cold speed sleep artefacts discharges windows blends guard"),
    EvaluationPlan: ("folds per_patient smoothed calibrations"),
}


def versioned_table(manifest: Manifest) -> dict[str, Any]:
    """The content of `model.json`. It has version 1 unless it sets a key that version 1 lacks."""
    table = manifest.model_dump(mode="json")
    return {"format_version": 2 if _drop_unset_new_keys(manifest, table) else 1, **table}


def _drop_unset_new_keys(value: object, dumped: Any) -> bool:
    """Remove from `dumped` the new keys that have their default. True if any other new key is left."""
    if isinstance(value, tuple):
        return sum(_drop_unset_new_keys(*pair) for pair in zip(value, dumped, strict=True)) > 0
    if not isinstance(value, BaseModel) or type(value) not in _VERSION_1_KEYS:
        return False
    old_keys, is_new = _VERSION_1_KEYS[type(value)].split(), False
    for key, field in type(value).model_fields.items():
        if key in old_keys:
            is_new |= _drop_unset_new_keys(getattr(value, key), dumped[key])
        elif getattr(value, key) == field.get_default(call_default_factory=True):
            del dumped[key]
        else:
            is_new = True
    return is_new
