"""Stand-ins for plugins that run in a worker process. The pipeline checks their results as it does any."""

from collections.abc import Callable, Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
    Windowing,
    Windows,
)
from ictal.server.isolation.child import Description
from ictal.server.isolation.pool import WorkerPool

_keys = count()
_NO_TRAINING = "a server does not train"


class Proxy:
    def __init__(self, pool: WorkerPool, key: int, description: Description) -> None:
        self._pool, self._key, self._description = pool, key, description
        vars(self)["version"] = description.version

    @property
    def windowing(self) -> Windowing:
        if not (windowing := self._description.windowing):
            raise AttributeError("this plugin reads no signal")
        return windowing

    def _load(self, fitted: Arrays) -> int:
        self._pool.prepare("load", key := next(_keys), self._key, fitted)
        return key

    def _call_with_state(self, state: Arrays, method: str, key: int, *given: Any, windows: int = 0) -> Any:
        """The state stays in the server, so that any worker can take the stream's next call."""
        result, changed = self._pool.call(method, key, *given, state, windows=windows)
        state.clear()
        state.update(changed)
        return result


class _Feature(Proxy, Feature):
    def names(self, channels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(self._pool.call("names", self._key, channels))

    def compute(self, windows: Windows) -> Mapping[str, NDArray[Any]]:
        return dict(self._pool.call("compute", self._key, windows, windows=len(windows.samples)))


class _Selector(Proxy, Selector):
    def select(self, windows: Windows) -> NDArray[np.bool_]:
        return np.asarray(self._pool.call("select", self._key, windows, windows=len(windows.samples)))


class _Context(Proxy, Context):
    def apply(self, rows: Rows, state: Arrays) -> Rows:
        applied: Rows = self._call_with_state(state, "apply", self._key, rows, windows=len(rows))
        return applied

    def resume(self, state: Arrays) -> None:
        self._call_with_state(state, "resume", self._key)


class _HeedingContext(_Context):
    """A class of its own, since the pipeline gives feedback only if `heed` is overridden."""

    def heed(self, state: Arrays) -> None:
        self._call_with_state(state, "heed", self._key)


class _Classifier(Proxy, Classifier):
    def fit(self, examples: Examples, seed: int) -> Arrays:
        raise ValueError(_NO_TRAINING)

    def load(self, fitted: Arrays) -> Callable[[Rows], Scores]:
        key = self._load(fitted)
        return lambda rows: self._pool.call("classify", key, rows, windows=len(rows))


class _Network(Proxy, Network):
    def fit(self, clips: Iterator[Clip], seed: int) -> Arrays:
        raise ValueError(_NO_TRAINING)

    def load(self, fitted: Arrays) -> Callable[[Windows, Arrays], Scores]:
        key = self._load(fitted)
        return lambda given, state: self._call_with_state(
            state, "score", key, given, windows=len(given.samples)
        )

    def resume(self, state: Arrays) -> None:
        self._call_with_state(state, "resume", self._key)


_PROXIES: dict[str, type[Proxy]] = {
    "feature": _Feature,
    "selector": _Selector,
    "context": _Context,
    "classifier": _Classifier,
    "network": _Network,
}


def create_proxy(pool: WorkerPool, kind: str, name: str, parameters: Mapping[str, Any]) -> Any:
    description: Description = pool.prepare("create", key := next(_keys), kind, name, dict(parameters))
    pool.prepare("require_version", key, description.version)
    return (_HeedingContext if description.heeds else _PROXIES[kind])(pool, key, description)
