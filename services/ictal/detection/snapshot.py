"""Pack a stream's state as data only: a JSON tree, followed by the arrays and bytes that it points to."""

import json
import math
import struct
import zlib
from typing import Any

import numpy as np

from ictal.errors import InputError

# Version 2 adds what bridging, the interference meter and technical events remember.
FORMAT_VERSION = 2
_HEADER = struct.Struct("<HII")


def pack(state: dict[str, Any]) -> bytes:
    blobs = bytearray()

    def point_to(value: Any) -> Any:
        offset = len(blobs)
        if isinstance(value, bytes):
            blobs.extend(value)
            return {"$bytes": [offset, len(value)]}
        blobs.extend(value.tobytes())
        return {"$array": [offset, value.dtype.str, value.shape]}

    tree = json.dumps(state, default=point_to, separators=(",", ":")).encode()
    body = tree + blobs
    return _HEADER.pack(FORMAT_VERSION, len(tree), zlib.crc32(body)) + body


def unpack(data: bytes) -> dict[str, Any]:
    version, size, checksum = _HEADER.unpack_from(data.ljust(_HEADER.size, b"\0"))
    body = data[_HEADER.size :]
    if not 1 <= version <= FORMAT_VERSION or checksum != zlib.crc32(body):
        raise InputError("the snapshot is damaged or comes from a newer Ictal. Start the stream afresh.")

    def follow(node: dict[str, Any]) -> Any:
        if "$bytes" in node:
            offset, length = node["$bytes"]
            return body[size + offset : size + offset + length]
        if "$array" in node:
            offset, dtype, shape = node["$array"]
            return np.frombuffer(body, dtype, math.prod(shape), size + offset).reshape(shape).copy()
        return node

    state: dict[str, Any] = json.loads(body[:size], object_hook=follow)
    return state


def deflate(samples: bytes) -> bytes:
    """Compress 4-byte values. Their like bytes go together, since only the high ones repeat."""
    planes = np.frombuffer(samples, np.uint8).reshape(-1, 4).T
    packer = zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)
    blocks = [packer.compress(plane.tobytes()) + packer.flush(zlib.Z_FULL_FLUSH) for plane in planes]
    return b"".join(blocks) + packer.flush()


def inflate(data: bytes) -> bytes:
    return np.frombuffer(zlib.decompress(data), np.uint8).reshape(4, -1).T.tobytes()
