"""Quantiles that pass over NaN. `np.nanquantile` is far slower, and warns of a row with no value."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def known_quantiles(values: NDArray[np.floating[Any]], *shares: float) -> NDArray[np.float32]:
    """The last axis becomes one value for each share, or NaN where none is known."""
    # NaN sorts last. An extra NaN gives a row with no value a valid index.
    unknown = np.full((*values.shape[:-1], 1), np.nan)
    ordered = np.sort(np.concatenate((values, unknown), axis=-1, dtype=np.float32))
    last = np.isfinite(ordered).sum(axis=-1, keepdims=True) - 1
    return np.take_along_axis(ordered, np.rint(last * shares).astype(np.intp), axis=-1)
