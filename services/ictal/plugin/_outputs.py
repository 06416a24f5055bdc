"""Check what a plugin returns against its contract. Each check raises ValueError."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.plugin._arrays import Arrays, Rows, Scores, Windows

# A server holds one state for each bed, and writes it into every snapshot.
MAX_STATE_BYTES = 8 * 2**20


def stack_columns(
    columns: Mapping[str, NDArray[Any]], names: tuple[str, ...], windows: Windows
) -> NDArray[np.float32]:
    """A feature's columns as (windows, channels, columns), with one channel if all are whole-head."""
    if len(columns) != len(names) or not all(name in columns for name in names):
        raise ValueError(f"it declares the columns {list(names)} but returned {list(columns)}")
    count, channels = windows.usable.shape
    arrays = [np.asarray(columns[name]) for name in names]
    per_channel = any(array.ndim == 2 for array in arrays)
    blocks = np.empty((len(names), count, channels if per_channel else 1), np.float32)
    for index, array in enumerate(arrays):
        if array.shape not in ((count, channels), (count,)):
            raise ValueError(
                f"column '{names[index]}' is shaped {array.shape}, not {(count, channels)} or {(count,)}"
            )
        blocks[index] = array if array.ndim == 2 else array[:, None]
    values = np.ascontiguousarray(blocks.transpose(1, 2, 0))
    if not np.isfinite(values).all():
        name = names[int(np.argmin(np.isfinite(values).all(axis=(0, 1))))]
        raise ValueError(f"column '{name}' holds NaN or infinity")
    return values


def checked_selection(selection: NDArray[np.bool_], windows: Windows) -> NDArray[np.bool_]:
    """A selector's choice, without the channels that were unusable to begin with."""
    if selection.dtype != np.bool_ or selection.shape != windows.usable.shape:
        raise ValueError(f"it must return booleans shaped {windows.usable.shape}")
    return selection & windows.usable


def checked_rows(rows: Rows, given: Rows) -> Rows:
    """A context's rows."""
    shape = (len(given), len(rows.channels), len(rows.names))
    if rows.values.shape != shape or rows.usable.shape != shape[:2] or rows.values.dtype != np.float32:
        raise ValueError(f"it must return float32 values shaped {shape}, to match its channels and names")
    return rows


def checked_scores(scores: Scores, given: Rows) -> Scores:
    """A classifier's scores."""
    probability = scores.probability
    if probability.shape != (len(given),) or not ((probability >= 0) & (probability <= 1)).all():
        raise ValueError("it must return one probability from 0 to 1 for each window")
    if scores.channels is not None and scores.channels.shape != given.usable.shape:
        raise ValueError(f"its channel scores must be shaped {given.usable.shape}")
    return scores


def checked_network_scores(scores: Scores, given: Windows) -> Scores:
    """A network's scores."""
    shape = given.usable.shape
    if scores.probability.shape != shape[:1] or not _are_shares(scores.probability):
        raise ValueError("it must return one probability from 0 to 1 for each window")
    if scores.channels is not None and (scores.channels.shape != shape or not _are_shares(scores.channels)):
        raise ValueError(f"its channel scores must be from 0 to 1, and shaped {shape}")
    return scores


def checked_state(state: Arrays) -> Arrays:
    """What a network remembers of one stream."""
    if sum(array.nbytes for array in checked_arrays(state).values()) > MAX_STATE_BYTES:
        raise ValueError(f"its state has grown beyond the limit of {MAX_STATE_BYTES // 2**20} MB a stream")
    return state


def checked_ranking(scores: NDArray[np.float64], windows: Windows) -> NDArray[np.float64]:
    """A ranker's scores."""
    scores = np.asarray(scores, np.float64)
    if scores.shape != (len(windows.channels),) or not np.isfinite(scores).all():
        raise ValueError("it must return one finite score for each channel")
    return scores


def checked_arrays(arrays: Arrays) -> Arrays:
    """What a plugin wants stored."""
    for name, array in arrays.items():
        if not (isinstance(array, np.ndarray) and array.dtype.kind in "biuf"):
            raise ValueError(f"'{name}' cannot be stored: only NumPy arrays of real numbers can")
    return arrays


def require_same(first: NDArray[Any], second: NDArray[Any], fault: str) -> None:
    """Allow for matrix products, which round differently for batches of different sizes."""
    if first.shape != second.shape or not np.allclose(first, second, rtol=1e-4, atol=1e-5, equal_nan=True):
        raise ValueError(fault)


def _are_shares(values: NDArray[Any]) -> bool:
    # The minimum is NaN if any value is.
    return bool(values.min() >= 0 and values.max() <= 1)
