"""Run a recipe's plugins: a network, or selector, features, contexts and classifier."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.plugin_calls import Observer, PluginCaller, PluginUnavailableError
from ictal.detection.model.recipe import Recipe
from ictal.detection.windows.cutter import Cut
from ictal.errors import InputError, PluginError
from ictal.plugin import (
    Arrays,
    Classifier,
    Clip,
    Context,
    Examples,
    Feature,
    Network,
    Rows,
    Scores,
    Selector,
    Windows,
)
from ictal.plugin import _outputs as outputs
from ictal.plugin._catalog import PluginCatalog, installed

WHOLE_HEAD = ("all",)

__all__ = ["WHOLE_HEAD", "Observer", "Pipeline", "PluginUnavailableError"]


class Pipeline:
    """A recipe with its plugins set up. It holds no stream's state, so streams can share one."""

    def __init__(
        self, recipe: Recipe, catalog: PluginCatalog | None = None, observer: Observer | None = None
    ) -> None:
        catalog = catalog or installed()
        self._caller = PluginCaller(catalog, observer)
        self._call, create = self._caller.call, self._caller.create
        self.versions = self._caller.versions
        self.selector = create(Selector, recipe.selector) if recipe.selector else None  # type: ignore[type-abstract]
        self.features = [create(Feature, stage) for stage in recipe.features]  # type: ignore[type-abstract]
        self.contexts = [create(Context, stage) for stage in recipe.contexts]  # type: ignore[type-abstract]
        self.classifier = create(Classifier, recipe.classifier) if recipe.classifier else None  # type: ignore[type-abstract]
        self.network = create(Network, recipe.network) if recipe.network else None  # type: ignore[type-abstract]
        self.recipe = recipe
        self.uses_feedback = any(type(context).heed is not Context.heed for context in self.contexts)
        readers = [reader for reader in (*self.features, self.selector, self.network) if reader]
        self.windowings = [reader.windowing for reader in readers]
        self.window = max(windowing.length for windowing in self.windowings)
        # Pipelines with equal keys make the same rows of the same windows, so they can share that work.
        settings = recipe.model_dump_json(include={"selector", "features", "min_channels", "step"})
        self.feature_key = (settings, catalog, observer)
        self._names: dict[tuple[str, ...], tuple[list[tuple[str, ...]], tuple[str, ...]]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Pipeline, (self.recipe,)

    def pinned_recipe(self) -> Recipe:
        """The recipe with every parameter written out, so that a new default never changes a model."""
        pin = self._caller.pinned
        return self.recipe.model_copy(
            update={
                "selector": pin(self.selector) if self.selector else None,
                "features": tuple(map(pin, self.features)),
                "contexts": tuple(map(pin, self.contexts)),
                "classifier": pin(self.classifier) if self.classifier else None,
                "network": pin(self.network) if self.network else None,
            }
        )

    def channels_needed(self, channels: int) -> int:
        """How many usable channels a window needs to be assessed."""
        return min(self.recipe.min_channels, math.ceil(channels / 2))

    def measure(
        self, samples: Sequence[NDArray[np.float32]], quality: NDArray[np.uint8], channels: tuple[str, ...]
    ) -> Rows:
        """The features of windows, given as one array for each of `windowings`. These are overwritten."""
        if not self.features:
            raise self._lacks("features")
        usable = self._usable(quality)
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
            channels, usable = WHOLE_HEAD, np.asarray(usable.any(axis=1, keepdims=True))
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
        classifier = self._classifier()
        return self._call(classifier, lambda: outputs.checked_arrays(classifier.fit(examples, seed)))

    def adapt(self, fitted: Arrays, examples: Examples, seed: int) -> Arrays:
        classifier = self._classifier()
        return self._call(
            classifier, lambda: outputs.checked_arrays(classifier.adapt(fitted, examples, seed))
        )

    def load_classifier(self, fitted: Arrays) -> Callable[[Rows], Scores]:
        """The fitted classifier. Give it only rows that have a usable channel."""
        classifier = self._classifier()
        score = self._call(classifier, classifier.load, fitted)
        return lambda rows: self._call(classifier, lambda: outputs.checked_scores(score(rows), rows))

    def network_windows(self, cut: Cut, channels: tuple[str, ...]) -> Windows:
        """What the network sees of a cut, at the bedside and in training. It shares the cut's samples."""
        if not cut.quality.any():
            return Windows(cut.samples[0], channels, cut.quality == 0)
        return _windows(cut.samples[0], channels, self._usable(cut.quality))

    def fit_network(self, clips: Iterator[Clip], seed: int) -> Arrays:
        network = self._network()
        return self._caller.learn(network, lambda given: network.fit(given, seed), clips)

    def adapt_network(self, fitted: Arrays, clips: Iterator[Clip], seed: int) -> Arrays:
        network = self._network()
        return self._caller.learn(network, lambda given: network.adapt(fitted, given, seed), clips)

    def load_network(self, fitted: Arrays) -> Callable[[Windows, Arrays], Scores]:
        """The fitted network. Give it one stream's next windows, and that stream's state."""
        network = self._network()
        score = self._call(network, network.load, fitted)

        def checked(windows: Windows, state: Arrays) -> Scores:
            scores = outputs.checked_network_scores(score(windows, state), windows)
            outputs.checked_state(state)
            return scores

        return partial(self._call, network, checked)

    def resume_network(self, state: Arrays) -> None:
        """Tell the network that the next windows do not follow on from the last."""
        network = self._network()
        self._call(network, network.resume, state)
        self._call(network, outputs.checked_state, state)

    def _classifier(self) -> Classifier:
        if not self.classifier:
            raise self._lacks("classifier")
        return self.classifier

    def _network(self) -> Network:
        if not self.network:
            raise self._lacks("network")
        return self.network

    def _lacks(self, stage: str) -> InputError:
        return InputError(f"recipe '{self.recipe.name}' has no {stage}. Use a recipe that has.")

    def _usable(self, quality: NDArray[np.uint8]) -> NDArray[np.bool_]:
        usable: NDArray[np.bool_] = quality == 0
        if not usable.all():
            usable[usable.sum(axis=1) < self.channels_needed(usable.shape[1])] = False
        return usable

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


def _windows(samples: NDArray[np.float32], channels: tuple[str, ...], usable: NDArray[np.bool_]) -> Windows:
    samples[~usable] = 0
    return Windows(samples, channels, usable)
