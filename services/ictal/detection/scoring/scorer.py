"""The interface between a stream's windows and its probabilities, whatever the kind of detector."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ictal.detection.windows.cutter import Break, Cut
from ictal.errors import PluginError
from ictal.plugin import Arrays

ScorerState: TypeAlias = list[Arrays]
"""What a scorer remembers of its stream. It is plain data, so that it can go into a snapshot."""


class Scored(NamedTuple):
    """The result for one `Cut`. For a `Break`, the arrays are empty.

    `probability` is (windows,), and NaN where a window was not assessed. `involvement` is
    (windows, channels), from 0 to 1. If a plugin failed, `error` says why and no window was assessed.
    """

    probability: NDArray[Any]
    involvement: NDArray[Any]
    error: PluginError | None = None

    @classmethod
    def unassessed(cls, item: Cut | Break, error: PluginError | None = None) -> Self:
        shape = item.quality.shape if isinstance(item, Cut) else (0, 0)
        return cls(np.full(shape[0], np.nan), np.zeros(shape), error)

    def checked(self) -> Self:
        """Raise the error, if there is one."""
        if self.error:
            raise self.error
        return self


class Scorer(ABC):
    """Scores one stream's windows in order. How they are grouped into cuts never changes the result.

    `state` may be read or replaced between calls.
    """

    state: ScorerState

    def score(self, item: Cut | Break) -> Scored:
        """Score the stream's next item, and raise if a plugin fails. The cut's samples may be overwritten."""
        return self.score_batch([(self, item)])[0].checked()

    @classmethod
    @abstractmethod
    def score_batch(cls, items: Sequence[tuple[Self, Cut | Break]]) -> list[Scored]:
        """`score_many` for scorers of this class."""


def score_many(items: Sequence[tuple[Scorer, Cut | Break]]) -> list[Scored]:
    """One result for each pair, sharing work between streams where that is possible.

    A scorer may appear several times, with its items in stream order. To give one cut to several scorers,
    pair it with each in the same call, since scoring may overwrite its samples. A plugin's failure is
    returned in `Scored.error`, and affects only the stream that caused it.
    """
    places: dict[type[Scorer], list[int]] = {}
    for place, (scorer, _) in enumerate(items):
        places.setdefault(type(scorer), []).append(place)
    if len(places) == 1:
        return items[0][0].score_batch(items)
    results: dict[int, Scored] = {}
    for kind, own in places.items():
        batch = [items[place] for place in own]
        copies = {item: item.copy() for _, item in batch if isinstance(item, Cut)}
        batch = [(scorer, copies[item] if isinstance(item, Cut) else item) for scorer, item in batch]
        results.update(zip(own, kind.score_batch(batch), strict=True))
    return [results[place] for place in range(len(items))]
