"""A model: a recipe once fitted."""

import hashlib
from functools import cached_property
from typing import Any, Literal, get_args

from pydantic import Field, JsonValue

from ictal.detection.events.alarm import from_log_odds, log_odds
from ictal.detection.model.pipeline import Observer, Pipeline
from ictal.detection.model.recipe import Recipe
from ictal.detection.model.schema import Schema
from ictal.eeg.channels.montage import Montage
from ictal.errors import InputError, PluginError
from ictal.plugin import Arrays, Rows, Scores, Windows
from ictal.plugin._catalog import PluginCatalog

Sensitivity = Literal["low", "balanced", "high"]
SENSITIVITIES: tuple[Sensitivity, ...] = get_args(Sensitivity)
# With no measured operating point, a sensitivity moves the recipe's threshold by this many log-odds.
_UNMEASURED_SHIFT = {"low": 1.0, "balanced": 0.0, "high": -1.0}


class OperatingPoint(Schema):
    """The threshold for one montage and sensitivity, with what was measured at it."""

    montage: str
    channels: int = Field(ge=1)
    sensitivity: Sensitivity
    threshold: float = Field(gt=0, lt=1)
    measured: dict[str, JsonValue] = {}


class Manifest(Schema):
    """All of a model but its fitted arrays.

    `channels` are those of the montage that it learnt on. A network has no `feature_names`.
    """

    recipe: Recipe
    plugin_versions: dict[str, int]
    channels: tuple[str, ...] = Field(min_length=1, max_length=512)
    feature_names: tuple[str, ...]
    operating_points: tuple[OperatingPoint, ...] = ()
    training_data: dict[str, JsonValue] = {}
    results: dict[str, JsonValue] = {}


class Model:
    """A manifest and its fitted arrays, checked against the installed plugins and ready to run."""

    def __init__(
        self,
        manifest: Manifest,
        fitted: Arrays,
        catalog: PluginCatalog | None = None,
        observer: Observer | None = None,
    ) -> None:
        self.manifest = manifest
        self.recipe = manifest.recipe
        self.fitted = fitted
        self.pipeline = Pipeline(manifest.recipe, catalog, observer)
        self.windowings = self.pipeline.windowings
        self.window = self.pipeline.window
        for plugin, version in self.pipeline.versions.items():
            if manifest.plugin_versions.get(plugin) != version:
                raise PluginError(
                    f"the model needs version {manifest.plugin_versions.get(plugin)} of {plugin}, but "
                    f"version {version} is installed. Install that version, or train the model again."
                )
        self._classifier = self.pipeline.load_classifier(fitted) if self.recipe.classifier else None
        self._network = self.pipeline.load_network(fitted) if self.recipe.network else None

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.manifest, self.fitted)

    @cached_property
    def digest(self) -> str:
        """A SHA-256 of the content, the same wherever the model is loaded."""
        # Leaving defaults out keeps the digest the same when a later release adds a key.
        digest = hashlib.sha256(self.manifest.model_dump_json(exclude_defaults=True).encode())
        for name in sorted(self.fitted):
            digest.update(name.encode() + self.fitted[name].tobytes())
        return digest.hexdigest()

    @property
    def name(self) -> str:
        """How results name the model."""
        return f"{self.recipe.name}@{self.digest[:8]}"

    def score(self, rows: Rows) -> Scores:
        """Score rows that have a usable channel."""
        if not self._classifier:
            raise InputError(f"model {self.name} is a network, and scores no features. Use another model.")
        if rows.names != self.manifest.feature_names:
            raise PluginError(
                "the plugins give other feature columns than the model learnt from. Train the model again."
            )
        return self._classifier(rows)

    def score_windows(self, windows: Windows, state: Arrays) -> Scores:
        """Score one stream's next windows with the network, which updates `state`."""
        if not self._network:
            raise InputError(f"model {self.name} has no network. Use another model.")
        return self._network(windows, state)

    def threshold(self, montage: Montage, sensitivity: str) -> float:
        """The threshold measured for this montage, or else for the one nearest in size."""
        if sensitivity not in SENSITIVITIES:
            raise InputError(f"sensitivity {sensitivity!r} is unknown. Use {', '.join(SENSITIVITIES)}.")
        points = [point for point in self.manifest.operating_points if point.sensitivity == sensitivity]
        if not points:
            return from_log_odds(log_odds(self.recipe.alarm.threshold) + _UNMEASURED_SHIFT[sensitivity])
        named = [point for point in points if point.montage == montage.name != "custom"]
        by_size = [point for point in points if point.montage == "custom"]
        size = len(montage.channels)
        return min(named or by_size or points, key=lambda point: abs(point.channels - size)).threshold
