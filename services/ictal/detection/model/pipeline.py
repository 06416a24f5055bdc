"""Run a recipe's plugins: selector, features, contexts and classifier."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.recipe import Recipe, Stage
from ictal.errors import IctalError, PluginError
from ictal.plugin import Arrays, Classifier, Context, Examples, Feature, Rows, Scores, Selector, Windows
from ictal.plugin import _outputs as outputs
from ictal.plugin._catalog import AnyPlugin, PluginCatalog, installed, kind_of, parameters_of
from ictal.plugin._contracts import Plugin

Observer = Callable[[str, str, float, bool], None]
"""Told of each plugin call: its kind, its name, the seconds taken, and whether it failed."""

WHOLE_HEAD = ("all",)
Result = TypeVar("Result")


class PluginUnavailableError(PluginError):
    """A plugin on another host did not answer, so retrying each stream alone would not help."""


class Pipeline:
    """A recipe with its plugins set up. It holds no stream's state, so streams can share one."""

    def __init__(
        self, recipe: Recipe, catalog: PluginCatalog | None = None, observer: Observer | None = None
    ) -> None:
        self._catalog = catalog or installed()
        self._observer = observer
        self._identities: dict[int, tuple[str, str]] = {}
        self.versions: dict[str, int] = {}
        self.selector = self._create(Selector, recipe.selector) if recipe.selector else None  # type: ignore[type-abstract]
        self.features = [self._create(Feature, stage) for stage in recipe.features]  # type: ignore[type-abstract]
        self.contexts = [self._create(Context, stage) for stage in recipe.contexts]  # type: ignore[type-abstract]
        self.classifier = self._create(Classifier, recipe.classifier)  # type: ignore[type-abstract]
        self.recipe = recipe
        self.uses_feedback = any(type(context).heed is not Context.heed for context in self.contexts)
        readers = [*self.features, *([self.selector] if self.selector else [])]
        self.windowings = [reader.windowing for reader in readers]
        self.window = max(windowing.length for windowing in self.windowings)
        # Pipelines with equal keys make the same rows of the same windows, so they can share that work.
        settings = recipe.model_dump_json(include={"selector", "features", "min_channels", "step"})
        self.feature_key = (settings, self._catalog, observer)
        self._names: dict[tuple[str, ...], tuple[list[tuple[str, ...]], tuple[str, ...]]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Pipeline, (self.recipe,)

    def pinned_recipe(self) -> Recipe:
        """The recipe with every parameter written out, so that a new default never changes a model."""

        def pin(plugin: Plugin) -> Stage:
            return Stage(plugin=self._identities[id(plugin)][1], **parameters_of(plugin))

        return self.recipe.model_copy(
            update={
                "selector": pin(self.selector) if self.selector else None,
                "features": tuple(map(pin, self.features)),
                "contexts": tuple(map(pin, self.contexts)),
                "classifier": pin(self.classifier),
            }
        )

    def channels_needed(self, channels: int) -> int:
        """How many usable channels a window needs to be assessed."""
        return min(self.recipe.min_channels, math.ceil(channels / 2))

    def measure(
        self, samples: Sequence[NDArray[np.float32]], quality: NDArray[np.uint8], channels: tuple[str, ...]
    ) -> Rows:
        """The features of windows, given as one array for each of `windowings`. These are overwritten."""
        usable = quality == 0
        if not usable.all():
            usable[usable.sum(axis=1) < self.channels_needed(len(channels))] = False
        if selector := self.selector:
            shown = _windows(samples[-1], channels, usable)
            usable = self._call(selector, lambda: outputs.checked_selection(selector.select(shown), shown))
        names, all_names = self._column_names(channels)
        blocks = [
            self._compute(feature, _windows(signal, channels, usable), declared)
            for feature, signal, declared in zip(self.features, samples, names, strict=False)
        ]
        width = max(block.shape[1] for block in blocks)
        if len(blocks) > 1:
            blocks = [np.concatenate([b.repeat(width // b.shape[1], axis=1) for b in blocks], axis=2)]
        if width != len(channels):
            channels, usable = WHOLE_HEAD, usable.any(axis=1, keepdims=True)
        blocks[0][~usable] = np.nan
        return Rows(blocks[0], all_names, channels, usable, self.recipe.step)

    def new_states(self) -> list[Arrays]:
        """The contexts' state at the start of a stream."""
        return [{} for _ in self.contexts]

    def contextualise(self, rows: Rows, states: list[Arrays]) -> Rows:
        """Pass one stream's next rows through the contexts."""
        for context, state in zip(self.contexts, states, strict=True):
            rows = self._apply(context, rows, state)
        return rows

    def resume(self, states: list[Arrays]) -> None:
        """Tell the contexts that the next rows do not follow on from the last."""
        for context, state in zip(self.contexts, states, strict=True):
            self._call(context, context.resume, state)

    def heed(self, states: list[Arrays]) -> None:
        """Tell the contexts that the last row is suspect."""
        for context, state in zip(self.contexts, states, strict=True):
            self._call(context, context.heed, state)

    def fit(self, examples: Examples, seed: int) -> Arrays:
        return self._call(
            self.classifier, lambda: outputs.checked_arrays(self.classifier.fit(examples, seed))
        )

    def adapt(self, fitted: Arrays, examples: Examples, seed: int) -> Arrays:
        return self._call(
            self.classifier, lambda: outputs.checked_arrays(self.classifier.adapt(fitted, examples, seed))
        )

    def load_classifier(self, fitted: Arrays) -> Callable[[Rows], Scores]:
        """The fitted classifier. Give it only rows that have a usable channel."""
        score = self._call(self.classifier, self.classifier.load, fitted)
        return lambda rows: self._call(self.classifier, lambda: outputs.checked_scores(score(rows), rows))

    def _create(self, contract: type[AnyPlugin], stage: Stage) -> AnyPlugin:
        plugin = self._catalog.create(contract, stage.plugin, stage.parameters)
        self._identities[id(plugin)] = (kind_of(contract), stage.plugin)
        self.versions[f"{kind_of(contract)}/{stage.plugin}"] = plugin.version
        return plugin

    def _column_names(self, channels: tuple[str, ...]) -> tuple[list[tuple[str, ...]], tuple[str, ...]]:
        if (known := self._names.get(channels)) is None:
            names = [tuple(self._call(feature, feature.names, channels)) for feature in self.features]
            joined = tuple(name for declared in names for name in declared)
            if len(set(joined)) < len(joined):
                raise PluginError(
                    f"recipe '{self.recipe.name}' has two feature columns of one name. Remove one feature."
                )
            known = self._names[channels] = names, joined
        return known

    def _compute(self, feature: Feature, windows: Windows, names: tuple[str, ...]) -> NDArray[np.float32]:
        return self._call(feature, lambda: outputs.stack_columns(feature.compute(windows), names, windows))

    def _apply(self, context: Context, rows: Rows, state: Arrays) -> Rows:
        return self._call(context, lambda: outputs.checked_rows(context.apply(rows, state), rows))

    def _call(self, plugin: Plugin, work: Callable[..., Result], *arguments: Any) -> Result:
        kind, name = self._identities[id(plugin)]
        began, failed = time.perf_counter(), True
        try:
            result = work(*arguments)
            failed = False
        except PluginUnavailableError:
            raise
        except Exception as error:
            cause = str(error) if isinstance(error, ValueError | IctalError) else repr(error)
            raise PluginError(f"{self._catalog.describe(kind, name)} failed: {cause}") from error
        finally:
            if self._observer:
                self._observer(kind, name, time.perf_counter() - began, failed)
        return result


def _windows(samples: NDArray[np.float32], channels: tuple[str, ...], usable: NDArray[np.bool_]) -> Windows:
    samples[~usable] = 0
    return Windows(samples, channels, usable)
