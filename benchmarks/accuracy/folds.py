"""Train one model for each fold of a split, or take it from a folder of models trained before."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ictal.detection.model.fitted import Model
from ictal.detection.model.recipe import Recipe
from ictal.detection.model_file import load_model, save_model
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.learning.evaluation.evaluate import CrossValidation
from ictal.learning.evaluation.sources import source_folds
from ictal.learning.evaluation.splits import SplitName, assign_folds, assign_sources
from ictal.parallel import Workers


@dataclass(frozen=True, eq=False)
class Folds:
    """`models[n]` learnt nothing from the recordings of fold n."""

    fold_of: dict[Path, int]
    models: dict[int, Model]

    def model_for(self, source: AnnotatedRecording) -> Model:
        return self.models[self.fold_of[source.path]]


def trained_folds(
    recordings: Sequence[AnnotatedRecording],
    recipe: Recipe,
    split: SplitName,
    seed: int,
    workers: Workers,
    cache: Path | None,
) -> Folds:
    """The same folds and models as `ictal evaluate --recipe` has."""
    count = recipe.evaluation.folds
    if split == "dataset":
        assigned = assign_sources(recordings, source_folds(recordings, count, seed, recipe.training.weights))
    else:
        assigned = assign_folds(recordings, split, count, recipe.step, seed)
    fold_of = {path: assignment.folds[0] for path, assignment in assigned.items()}
    # The alarm rule plays no part in training, so a cached model can be tried with another.
    key = hashlib.sha256(recipe.model_dump_json(exclude={"alarm"}).encode()).hexdigest()[:12]
    files = {fold: cache / f"{key}-{split}-{seed}-{fold}.ictal" for fold in set(fold_of.values()) if cache}
    if files and all(file.exists() for file in files.values()):
        return Folds(fold_of, {fold: _with_alarm(load_model(file), recipe) for fold, file in files.items()})
    fitted = CrossValidation(recordings, recipe, [split], workers, seed).models_by_path[split]
    models = {fold: model for own in fitted.values() for fold, model in own.by_fold.items()}
    for fold, file in files.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        save_model(models[fold], file)
    return Folds(fold_of, models)


def _with_alarm(model: Model, recipe: Recipe) -> Model:
    changed = model.recipe.model_copy(update={"alarm": recipe.alarm})
    return Model(model.manifest.model_copy(update={"recipe": changed}), model.fitted)
