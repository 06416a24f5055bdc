"""The messages between the server and a worker process. A reply is plain data, and never a plugin's class."""

import dataclasses
import io
import pickle
import struct
import traceback
from typing import Any

import numpy as np

from ictal.errors import IctalError, InputError, PluginError
from ictal.plugin import Rows, Scores, Windowing

LENGTH = struct.Struct("<Q")
# A state that leaks would otherwise fill the server's own memory.
_MAX_REPLY_BYTES = 128 * 2**20
_SHARED_PACKAGES = {"builtins", "collections", "numpy", "ictal"}
# Callers tell these apart. The most specific comes first.
_SHARED_ERRORS = (PluginError, InputError, IctalError, ValueError, KeyError, MemoryError)


@dataclasses.dataclass
class Reply:
    """Pickling drops an error's `__cause__`, so that is kept beside it."""

    result: Any = None
    error: Exception | None = None
    cause: Exception | None = None
    warnings: tuple[str, ...] = ()

    @classmethod
    def of_error(cls, error: Exception) -> "Reply":
        shared = _shared_error(error)
        shared.add_note("In the worker process:\n" + "".join(traceback.format_exception(error)))
        return cls(error=shared, cause=error.__cause__ and _shared_error(error.__cause__))  # type: ignore[arg-type]


def pack_request(request: tuple[Any, ...]) -> bytes:
    return _framed(pickle.dumps(request, protocol=5))


def pack_reply(reply: Reply) -> bytes:
    content = io.BytesIO()
    _ReplyPickler(content, protocol=5).dump(reply)
    if content.tell() > _MAX_REPLY_BYTES:
        raise ValueError(f"its result or its state is over the limit of {_MAX_REPLY_BYTES // 2**20} MB")
    return _framed(content.getvalue())


def unpack_reply(data: bytes | bytearray) -> Reply:
    reply: Reply = _ReplyUnpickler(io.BytesIO(data)).load()
    return reply


def _framed(data: bytes) -> bytes:
    return LENGTH.pack(len(data)) + data


def _shared_error(error: BaseException) -> Exception:
    kind = next((kind for kind in _SHARED_ERRORS if isinstance(error, kind)), None)
    return kind(str(error)) if kind else RuntimeError(repr(error))


class _ReplyPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Another library's array becomes NumPy's, and a subclass of Ictal's data becomes its base."""
        if isinstance(value, type | np.generic) or type(value) is np.ndarray:
            return NotImplemented
        if hasattr(value, "__array__"):
            return np.asarray, (np.asarray(value),)
        for base in (Rows, Scores, Windowing):
            if isinstance(value, base):
                return base, tuple(getattr(value, field.name) for field in dataclasses.fields(base))
        return (str, (str.__str__(value),)) if isinstance(value, str) else NotImplemented


class _ReplyUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        """Importing a plugin's module would run its code in the server."""
        if module.partition(".")[0] not in _SHARED_PACKAGES:
            raise ValueError(f"it returned or kept a {module}.{name}, where only arrays are allowed")
        return super().find_class(module, name)
