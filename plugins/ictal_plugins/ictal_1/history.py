"""The context `history`."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ictal.dsp import ChannelMemory
from ictal.plugin import Arrays, Context, Rows

TRUST = "background_trust"
# Each suspect row suspends learning of the background for this many rows.
_SUSPENDED_FOR_EACH = 4
_VIEWS = ("", ":trend", ":vs_background", ":unrest")


@dataclass(frozen=True)
class History(Context):
    """Sets each channel beside its own trend, and its own background, which is learnt without labels.

    Nothing is learnt while the classifier suspects a seizure, or for up to `suspicion` afterwards, so a
    long one goes on standing out. The background also resists any abrupt rise in the first two columns,
    which must be log sizes, but follows a slow change such as falling asleep.
    Spans are in seconds, and `ictal.dsp.ChannelMemory` explains each.
    """

    trend: float = 5.0
    delay: float = 8.0
    background: float = 180.0
    patience: float = 600.0
    acquaintance: float = 20.0
    tolerance: float = 0.3
    suspicion: float = 90.0

    def __post_init__(self) -> None:
        _memory(self, 1.0)

    def apply(self, rows: Rows, state: Arrays) -> Rows:
        memory = _memory(self, rows.step)
        if not state:
            state.update(channels=memory.new_state(*rows.values.shape[1:]), step=np.array([rows.step]))
        values = memory.follow(rows.values, state["channels"])
        return Rows(values, _names(rows.names), rows.channels, rows.usable, rows.step)

    def resume(self, state: Arrays) -> None:
        if state:
            _memory(self, 1.0).interrupt(state["channels"])

    def heed(self, state: Arrays) -> None:
        step = float(state["step"][0])
        _memory(self, step).suspend(state["channels"], _SUSPENDED_FOR_EACH, max(self.suspicion / step, 1))


@cache
def _memory(history: History, step: float) -> ChannelMemory:
    def rows(seconds: float) -> float:
        return max(seconds / step, 1)

    return ChannelMemory(
        trend=rows(history.trend),
        delay=round(rows(history.delay)),
        background=rows(history.background),
        patience=rows(history.patience),
        acquaintance=rows(history.acquaintance),
        tolerance=history.tolerance,
    )


@cache
def _names(given: tuple[str, ...]) -> tuple[str, ...]:
    return (*(name + view for view in _VIEWS for name in given), TRUST)
