"""Share the evidence for an alarm among the parts of a model's input."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.detection.results import Event

_MOST_DRIVERS = 5
_SMALLEST_SHARE = 0.02
_STRONGEST_CHANNELS = 3
_PROBABILITY_MARGIN = 1e-6


@dataclass(frozen=True)
class Driver:
    """A feature's or a band's share of an alarm's evidence, and whether it was above its quiet value."""

    name: str
    share: float
    raised: bool


@dataclass(frozen=True)
class Explanation:
    """`drivers` has a list for each event. `localises` is whether the model tells channels apart."""

    drivers: list[list[Driver]] = field(default_factory=list)
    localises: bool = False


def evidence_shares(score: Callable[[NDArray[np.bool_]], NDArray[Any]], parts: int) -> NDArray[np.float64]:
    """A part's effect is what the alarm loses without it, plus what quiet EEG gains with it.

    `score` is told which parts are as they were in the alarm, the rest being quiet. It gives probabilities
    shaped (..., windows), and the shares are (..., parts).
    """

    def log_odds(from_alarm: NDArray[np.bool_]) -> NDArray[np.float64]:
        probability = score(from_alarm).astype(np.float64).clip(_PROBABILITY_MARGIN, 1 - _PROBABILITY_MARGIN)
        return np.asarray(np.log(probability / (1 - probability)).mean(axis=-1))

    everything = np.ones(parts, np.bool_)
    whole = log_odds(everything) - log_odds(~everything)
    effects = np.maximum([whole + log_odds(one) - log_odds(~one) for one in np.eye(parts, dtype=np.bool_)], 0)
    return np.asarray(effects / np.maximum(effects.sum(axis=0), _PROBABILITY_MARGIN)).T


def strongest_rows(channels: Sequence[str], event: Event) -> list[int]:
    """Where the event's strongest channels are among these, or all of them if none is."""
    rows = [row for row, name in enumerate(channels) if name in event.channels[:_STRONGEST_CHANNELS]]
    return rows or list(range(len(channels)))


def main_drivers(names: Iterable[str], shares: NDArray[np.float64], rises: NDArray[Any]) -> list[Driver]:
    """The parts that mattered most, largest share first."""
    found = [
        Driver(name, round(share, 3), rise > 0)
        for name, share, rise in zip(names, shares.tolist(), rises.tolist(), strict=True)
        if share > _SMALLEST_SHARE * shares.max()
    ]
    return sorted(found, key=lambda driver: -driver.share)[:_MOST_DRIVERS]
