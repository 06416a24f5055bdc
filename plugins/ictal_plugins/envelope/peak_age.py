"""Follow how long ago each channel of a stream had its highest value."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from ictal.plugin import Arrays, Context, Rows

COLUMN = "peak_age"


@dataclass(frozen=True)
class PeakAge(Context):
    """Seconds of signal since each channel's first column was at its highest, within `horizon` seconds.

    In a short history all channels peak together by chance, so a channel is left out until it has
    `warm_up` seconds of rows. The history outlasts a gap, but a peak from before one is `horizon` old.
    """

    horizon: Annotated[float, Field(ge=1, le=7200)] = 300.0
    warm_up: Annotated[float, Field(ge=0, le=7200)] = 30.0

    def __post_init__(self) -> None:
        if self.warm_up > self.horizon:
            raise ValueError(f"warm_up cannot be longer than the horizon of {self.horizon:g} s")

    def apply(self, rows: Rows, state: Arrays) -> Rows:
        length = max(round(self.horizon / rows.step), 1)
        past = state.get("history", np.full((length, len(rows.channels)), np.nan, np.float32))
        history = np.concatenate((past, rows.values[:, :, 0]))
        state["history"] = history[-length:].copy()
        unbroken = int(state.get("unbroken", np.zeros(1)).item())
        state["unbroken"] = np.array([unbroken + len(rows)])
        ages = np.full((*rows.usable.shape, 1), np.nan, np.float32)
        usable = rows.usable.copy()
        for index in range(len(rows)):
            newest_first = history[index + length : index : -1]
            seen = ~np.isnan(newest_first)
            usable[index] &= seen.sum(axis=0) >= round(self.warm_up / rows.step)
            back = np.where(seen, newest_first, -np.inf).argmax(axis=0)
            ages[index, :, 0] = np.where(back <= unbroken + index, back * rows.step, self.horizon)
        ages[~usable] = np.nan
        return replace(rows, values=ages, names=(COLUMN,), usable=usable)

    def resume(self, state: Arrays) -> None:
        """Keep the history, since later values are still compared with the patient's earlier peaks."""
        state["unbroken"] = np.zeros(1, np.int64)
