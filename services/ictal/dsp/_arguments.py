"""Brings arguments into the form that the Rust core reads in place, or refuses them."""

import operator
from typing import Any, SupportsIndex, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictal.errors import InputError

Scalar = TypeVar("Scalar", bound=np.generic)

_LARGEST_COUNT = 2**48
_MAX_DIMENSIONS = 32


def as_array(name: str, values: ArrayLike, dtype: type[Scalar], dimensions: int) -> NDArray[Scalar]:
    """Return `values` with contiguous rows of `dtype`, copying only if they are not so already."""
    array = values if type(values) is np.ndarray else as_numbers(name, values)
    if array.ndim != dimensions:
        raise InputError(f"{name} must have {dimensions} dimension(s), but its shape is {array.shape}")
    if array.dtype == dtype and array.strides[-1] == array.itemsize and array.flags.aligned:
        return array
    if array.size and not np.can_cast(array.dtype, dtype, "same_kind"):
        raise InputError(f"{name} must hold {np.dtype(dtype).name} values, not {array.dtype.name}")
    with np.errstate(over="ignore"):
        return np.array(array, dtype, order="C")


def as_numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    """Return `values` as an array of any numeric type."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, not {array.dtype.name} values")
    return array


def as_count(name: str, value: SupportsIndex, least: int = 1) -> int:
    """Return `value` as an int of at least `least`."""
    try:
        count = operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}") from None
    if count < least:
        raise InputError(f"{name} must be at least {least}, not {count}")
    if count > _LARGEST_COUNT:
        raise InputError(f"{name} is too large: {count}")
    return count


def as_signal(name: str, values: ArrayLike) -> NDArray[Any]:
    """Return real (..., samples) as float32 if they are so already, and otherwise as float64."""
    array = as_numbers(name, values)
    if array.dtype.kind == "c":
        raise InputError(f"{name} must be real, not {array.dtype.name}")
    single = array.dtype.kind == "f" and array.itemsize <= 4
    return _as_rows(name, array, np.float32 if single else np.float64)


def as_analytic(name: str, values: ArrayLike) -> NDArray[Any]:
    """Return complex (..., samples) in their own precision."""
    array = as_numbers(name, values)
    if array.dtype.kind != "c":
        raise InputError(f"{name} must be complex, as hilbert returns it, not {array.dtype.name}")
    return _as_rows(name, array, np.complex64 if array.itemsize == 8 else np.complex128)


def _as_rows(name: str, array: NDArray[Any], dtype: type[np.generic]) -> NDArray[Any]:
    if not 1 <= array.ndim <= _MAX_DIMENSIONS:
        raise InputError(f"{name} must be an array of (channels, samples), but its shape is {array.shape}")
    # A complex field of a structured array can be aligned, yet lie half an item from the row before.
    if any(stride % array.itemsize for stride in array.strides):
        array = array.copy()
    return as_array(name, array, dtype, array.ndim)


def as_number(name: str, value: ArrayLike) -> float:
    """Return one real number as a float."""
    array = as_numbers(name, value)
    if array.ndim or array.dtype.kind == "c":
        raise InputError(f"{name} must be one real number, not {value!r}")
    return float(array)
