"""Turn arrays and rows of features into messages, and back."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.plugin import Rows
from ictal.server.errors import invalid
from ictal.v1 import plugin_pb2
from ictal.v1.plugin_pb2 import Tensor

_SIZED = (f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64))
_TYPES = {"bool", "float16", "float32", "float64", *_SIZED}
_MAX_AXES = 8


def to_tensor(array: NDArray[Any]) -> Tensor:
    data = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
    return Tensor(shape=array.shape, type=array.dtype.name, data=data)


def from_tensor(
    field: str, tensor: Tensor, wanted: str | None = None, axes: int | None = None
) -> NDArray[Any]:
    """A copy that may be written to."""
    if tensor.type not in _TYPES or wanted not in (None, tensor.type):
        raise invalid(f"{field}.type", f"use {wanted or ', '.join(sorted(_TYPES))}.")
    if len(tensor.shape) > _MAX_AXES or axes not in (None, len(tensor.shape)):
        raise invalid(f"{field}.shape", f"it must have {axes or f'at most {_MAX_AXES}'} axes.")
    packed = np.dtype("u1" if tensor.type == "bool" else tensor.type).newbyteorder("<")
    too_large = math.prod(length or 1 for length in tensor.shape) > 2**31
    if too_large or math.prod(tensor.shape) * packed.itemsize != len(tensor.data):
        raise invalid(f"{field}.data", f"{len(tensor.data):,} bytes do not fill that shape and type.")
    return np.frombuffer(tensor.data, packed).reshape(tuple(tensor.shape)).astype(tensor.type)


def usable_from(field: str, tensor: Tensor, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """An absent mask means that all are usable."""
    if tensor == Tensor():
        return np.ones(shape, np.bool_)
    usable = from_tensor(field, tensor, "bool")
    if usable.shape != shape:
        raise invalid(f"{field}.shape", f"it must be {shape}: windows by channels.")
    return usable


def to_rows(rows: Rows) -> plugin_pb2.Rows:
    return plugin_pb2.Rows(
        values=to_tensor(rows.values),
        names=rows.names,
        channels=rows.channels,
        usable=to_tensor(rows.usable),
        step=rows.step,
    )


def from_rows(field: str, rows: plugin_pb2.Rows) -> Rows:
    values = from_tensor(f"{field}.values", rows.values, "float32", 3)
    if values.shape[1:] != (len(rows.channels), len(rows.names)) or not values.size:
        raise invalid(f"{field}.values.shape", "it must be windows by channels by names, none of them 0.")
    if not 0 <= rows.step <= 60:
        raise invalid(f"{field}.step", "it must be from 0 to 60 seconds.")
    usable = usable_from(f"{field}.usable", rows.usable, values.shape[:2])
    return Rows(values, tuple(rows.names), tuple(rows.channels), usable, rows.step or 1.0)
