"""What each kind of plugin must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ictal.plugin._arrays import Arrays, Clip, Examples, Rows, Scores, Windowing, Windows


class Plugin:
    """A plugin is a dataclass: its fields are its parameters, and each has a default."""

    version: ClassVar[int] = 1
    """Raise this when the same parameters give other numbers, so that older models are refused."""


class Windowed(Plugin, ABC):
    """A plugin that reads signal."""

    @property
    @abstractmethod
    def windowing(self) -> Windowing:
        """The rate, window, margins and filters wanted. A class attribute will do."""


class Feature(Windowed):
    """A pure function from windows to named columns."""

    @abstractmethod
    def names(self, channels: tuple[str, ...]) -> tuple[str, ...]:
        """The columns that `compute` gives for these channels."""

    @abstractmethod
    def compute(self, windows: Windows) -> Mapping[str, NDArray[Any]]:
        """Finite columns, each (windows, channels), or (windows,) if it describes the whole head."""


class Selector(Windowed):
    """Chooses the channels that features should look at."""

    @abstractmethod
    def select(self, windows: Windows) -> NDArray[np.bool_]:
        """True for each channel to keep, as (windows, channels)."""


class Context(Plugin, ABC):
    """Turns one stream's rows into new rows, and may remember the earlier ones."""

    @abstractmethod
    def apply(self, rows: Rows, state: Arrays) -> Rows:
        """One row for each given, from that row and earlier ones alone.

        `state` starts empty, and is the only memory allowed. It must not grow.
        """

    def resume(self, state: Arrays) -> None:
        """Forget what does not hold after a gap. By default, that is everything."""
        state.clear()

    def heed(self, state: Arrays) -> None:
        """Learn that the last row scored 0.5 or more, as a seizure does. Training never calls this."""


class Classifier(Plugin, ABC):
    """Learns to give each row a probability."""

    @abstractmethod
    def fit(self, examples: Examples, seed: int) -> Arrays:
        """Learn, and return all that `load` needs. The same seed gives the same result."""

    @abstractmethod
    def load(self, fitted: Arrays) -> Callable[[Rows], Scores]:
        """A pure function that scores rows. Raise ValueError if `fitted` makes no sense."""

    def adapt(self, fitted: Arrays, examples: Examples, seed: int) -> Arrays:
        """Go on learning from a few examples of one patient. A classifier need not be able to."""
        raise ValueError("it cannot adapt a model. Train a new one, without --adapt")


class Network(Windowed):
    """Learns to score the waveform itself, and may remember a stream's earlier windows."""

    @abstractmethod
    def fit(self, clips: Iterator[Clip], seed: int) -> Arrays:
        """Learn, and return all that `load` needs. The same clips and seed give the same result.

        `clips` never ends. Their lengths, and the number and names of their channels, may differ.
        """

    @abstractmethod
    def load(self, fitted: Arrays) -> Callable[[Windows, Arrays], Scores]:
        """A function that scores one stream's next windows. Raise ValueError if `fitted` makes no sense.

        Each window's scores come from that window and earlier ones alone. The second argument is the
        stream's state, which starts empty, is updated in place, and is the only memory allowed. It must
        not grow. A window with no usable channel is not assessed, but its scores must be finite too.
        """

    def resume(self, state: Arrays) -> None:
        """Forget what does not hold after a gap. By default, that is everything."""
        state.clear()

    def adapt(self, fitted: Arrays, clips: Iterator[Clip], seed: int) -> Arrays:
        """Go on learning from clips of one patient. A network need not be able to."""
        raise ValueError("it cannot adapt a model. Train a new one, without --adapt")


class Ranker(Windowed):
    """Tells which electrodes show seizures best."""

    @abstractmethod
    def rank(self, windows: Windows, labels: NDArray[np.bool_], seed: int) -> NDArray[np.float64]:
        """A score for each channel, higher for better. The windows are one patient's, in time order."""
