"""The contexts `pool` and `average`."""

from dataclasses import dataclass, replace

import numpy as np

from ictal.plugin import Arrays, Context, Rows

_POOLS = ("highest", "median", "lowest", "strongest")


@dataclass(frozen=True)
class Pool(Context):
    """Sums up the channels whatever their number and order, so that one model fits any montage.

    The strongest channel is the one that is highest in the column `strongest`, or else in the first.
    """

    strongest: str = ""

    def apply(self, rows: Rows, state: Arrays) -> Rows:
        windows = np.arange(len(rows))
        last = np.maximum(rows.usable.sum(axis=1) - 1, 0)
        # NaN, which marks an unusable channel, sorts last.
        ordered = np.sort(rows.values, axis=1)
        strength = np.where(rows.usable, rows.column(self.strongest or rows.names[0]), -np.inf)
        pools = (
            ordered[windows, last],
            (ordered[windows, last // 2] + ordered[windows, (last + 1) // 2]) / 2,
            ordered[:, 0],
            rows.values[windows, strength.argmax(axis=1)],
        )
        names = tuple(f"{name}:{pool}" for pool in _POOLS for name in rows.names)
        usable = rows.assessable[:, None]
        return Rows(np.concatenate(pools, axis=1)[:, None], names, ("all",), usable, rows.step)


@dataclass(frozen=True)
class Average(Context):
    """Adds a running mean of each column over about `seconds`."""

    seconds: float = 5.0

    def apply(self, rows: Rows, state: Arrays) -> Rows:
        weight = np.float32(rows.step / max(self.seconds, rows.step))
        mean = state.get("mean", np.full(rows.values.shape[1:], np.nan, np.float32))
        means = np.empty_like(rows.values)
        for index, row in enumerate(rows.values):
            # Starting from the first value, not from zero, avoids a ramp at the start of each file.
            mean = means[index] = np.where(np.isnan(mean), row, mean + weight * (row - mean))
        state["mean"] = mean
        names = (*rows.names, *(f"{name}:mean" for name in rows.names))
        return replace(rows, values=np.concatenate((rows.values, means), axis=2), names=names)
