"""A recipe: the TOML file that names a detector's plugins and their parameters."""

import tomllib
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, ValidationError, model_validator

from ictal.detection.events.alarm import AlarmRule
from ictal.detection.model.evaluation_plan import EvaluationPlan
from ictal.detection.model.schema import Schema
from ictal.detection.model.training_plan import TrainingPlan
from ictal.errors import IctalWarning, InputError
from ictal.plugin._catalog import first_problem, installed

FEATURE_RECIPE = "ictal-1"
"""The released recipe with features. It stands in for `default` where a caller needs features."""

_FEATURE_STAGES = ("selector", "features", "contexts", "classifier")
_FEATURE_TRAINING = ("copies", "gain", "interictal", "carry_over", "scenes")


class Stage(Schema):
    """One plugin. Every key but `plugin` is a parameter of it."""

    model_config = ConfigDict(extra="allow")

    plugin: str = Field(max_length=100)

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Recipe(Schema):
    """Everything about a detector but what it learns. It has a network, or features and a classifier."""

    name: str = Field(pattern=r"^[\w.+-]{1,64}$")
    description: str = Field("", max_length=1000)
    montage: str = Field("full", max_length=2000)
    any_montage: bool = False
    signals: Literal["pairs", "electrodes"] = "pairs"
    step: float = Field(1.0, ge=0.1, le=60)
    min_channels: int = Field(2, ge=1)
    selector: Stage | None = None
    features: tuple[Stage, ...] = Field((), max_length=16)
    contexts: tuple[Stage, ...] = Field((), max_length=16)
    classifier: Stage | None = None
    network: Stage | None = None
    alarm: AlarmRule = AlarmRule()
    training: TrainingPlan = TrainingPlan()
    evaluation: EvaluationPlan = EvaluationPlan()

    # Before the stages are read, or `classifier.trees=9` beside a network would only lack its `plugin`.
    @model_validator(mode="before")
    @classmethod
    def _has_one_kind_of_detector(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        if table.get("network") is not None:
            if mixed := [key for key in _FEATURE_STAGES if table.get(key)]:
                raise ValueError(
                    f"it has both a network and {mixed[0]}, but a network works alone. Remove one"
                )
        elif missing := [key for key in ("features", "classifier") if not table.get(key)]:
            raise ValueError(
                f"it has no {' and no '.join(missing)}. Give [[features]] and a [classifier], or a [network]"
            )
        return table

    @model_validator(mode="after")
    def _trains_its_own_kind(self) -> Self:
        # A network's clips take `gain` too.
        foreign = [key for key in _FEATURE_TRAINING if key != "gain"] if self.network else ["clips"]
        for key in foreign:
            if getattr(self.training, key) != getattr(TrainingPlan(), key):
                kind = "features" if self.network else "a network"
                raise ValueError(f"training.{key} works only in a recipe with {kind}. Remove it")
        return self

    def stages(self, kind: str) -> tuple[Stage, ...]:
        """The stages of one kind of plugin, such as "feature"."""
        single = {"selector": self.selector, "classifier": self.classifier, "network": self.network}.get(kind)
        return (single,) if single else {"feature": self.features, "context": self.contexts}.get(kind, ())


def load_recipe(source: str | Path, overrides: Sequence[str] = ()) -> Recipe:
    """An installed recipe by name, or a TOML file, changed by overrides such as "alarm.threshold=0.9"."""
    is_name = str(source) in installed().names("recipe") or not (Path(source).suffix or Path(source).exists())
    path = installed().path("recipe", str(source)) if is_name else Path(source)
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{source}: cannot read this recipe ({error.strerror}). Check the path.") from error
    except ValueError as error:
        raise InputError(f"{source}: a recipe must be TOML in UTF-8, and this is not ({error}).") from error
    if is_name and str(source) == "default" and (key := _key_that_needs_features(table, overrides)):
        warnings.warn(
            f"Recipe 'default' is now a network, and has no {key} to set. Using '{FEATURE_RECIPE}', "
            f"which was the default before. Give --recipe {FEATURE_RECIPE} to say so.",
            IctalWarning,
            stacklevel=2,
        )
        return load_recipe(FEATURE_RECIPE, overrides)
    return _validated(table, overrides, source)


def overridden(recipe: Recipe, overrides: Sequence[str]) -> Recipe:
    """The recipe, changed as `load_recipe` would change it."""
    return _validated(recipe.model_dump(mode="json", exclude_none=True), overrides, recipe.name)


def _key_that_needs_features(table: dict[str, Any], overrides: Sequence[str]) -> str | None:
    """A key that shows the overrides to be meant for a recipe with features, if `table` is a network's."""
    if "network" not in table:
        return None
    changes: dict[str, Any] = {}
    for override in overrides:
        _override(changes, override)
    if "network" in changes:
        return None
    training = changes["training"] if isinstance(changes.get("training"), dict) else {}
    keys = [key for key in _FEATURE_STAGES if key in changes]
    keys += [
        f"training.{key}" for key in _FEATURE_TRAINING if key in training.keys() - table.get("training", {})
    ]
    return keys[0] if keys else None


def _validated(table: dict[str, Any], overrides: Sequence[str], source: str | Path) -> Recipe:
    for override in overrides:
        _override(table, override)
    try:
        return Recipe.model_validate(table)
    except ValidationError as error:
        raise InputError(f"recipe {source}: {first_problem(error)}. See docs/recipes.md.") from error


def recipe_using(kind: str, plugin: str) -> Recipe | None:
    """An installed recipe that uses this plugin, which shows what input the plugin expects."""
    for name in installed().names("recipe"):
        with suppress(InputError):
            recipe = load_recipe(name)
            if any(stage.plugin == plugin for stage in recipe.stages(kind)):
                return recipe
    return None


def _override(table: dict[str, Any], override: str) -> None:
    key, equals, text = override.partition("=")
    if not equals:
        raise InputError(f"cannot set {override!r}: write KEY=VALUE, as in alarm.threshold=0.9.")
    *parents, last = key.strip().split(".")
    place: Any = table
    for part in parents:
        if isinstance(place, list):
            place = next((stage for stage in place if stage.get("plugin") == part), None)
        elif isinstance(place, dict):
            place = place.setdefault(part, {})
    if not isinstance(place, dict):
        raise InputError(
            f"cannot set {key!r}: the recipe has no such place. Write a key such as alarm.threshold, "
            "or features.PLUGIN.PARAMETER with a plugin that the recipe uses."
        )
    try:
        place[last] = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        place[last] = text.strip()
