"""Receive a header, and then a file in pieces."""

from collections.abc import AsyncIterator
from typing import Any

from ictal.server.errors import exhausted, invalid
from ictal.server.rpc.transport import Call
from ictal.server.settings import MEGABYTE


async def read_header(call: Call[Any]) -> Any:
    first = await call.read_soon()
    if first is None or not first.HasField("header"):
        raise invalid("header", "send it first, before any data.")
    return first.header


async def read_pieces(call: Call[Any], most_megabytes: int) -> AsyncIterator[bytes]:
    size = 0
    while (request := await call.read_soon()) is not None:
        if not request.HasField("data"):
            raise invalid("data", "after the header, send only data.")
        size += len(data := request.data)
        check_size("data", size, most_megabytes)
        yield data


def check_size(field: str, size: int, most_megabytes: int) -> None:
    if size > most_megabytes * MEGABYTE:
        raise exhausted(f"{field}: the file is larger than the limit of {most_megabytes:,} MB.")
