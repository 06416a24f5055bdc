"""Read a server's responses, and cancel the call if the server falls silent."""

import threading
from collections.abc import Iterator
from typing import Any

import grpc

from ictal.client._endpoints import NoAnswerError, ServerError, error_from

SILENCE_SECONDS = 3.0
_STEP = 0.25


def watched(call: Any, address: str, failures: int) -> Iterator[Any]:
    """A server sends heartbeats, so a frozen one is known long before TCP would tell.

    The wait for the first response grows with the number of earlier `failures`.
    """
    limit = SILENCE_SECONDS * min(1 + failures // 2, 4)
    silence: float | None = 0.0
    done, gave_up = threading.Event(), threading.Event()

    def watch() -> None:
        nonlocal silence
        # Counting steps, not reading the clock, keeps a pause of this process from looking like the server's.
        while not done.wait(_STEP):
            if (so_far := silence) is not None:
                silence = so_far + _STEP
                if so_far + _STEP > limit:
                    gave_up.set()
                    call.cancel()
                    return

    threading.Thread(target=watch, name="ictal-watchdog", daemon=True).start()
    try:
        for response in call:
            limit, silence = SILENCE_SECONDS, None
            yield response
            silence = 0.0
    except grpc.RpcError as error:
        if gave_up.is_set():
            raise NoAnswerError(f"{address}: no answer for {limit:g} s.") from None
        if error.code() == grpc.StatusCode.CANCELLED:
            # A proxy may refuse a call by resetting it, which must not pass for the caller's own `close`.
            raise ServerError(f"{address}: the call was reset. Check that this is an Ictal server.") from None
        raise error_from(error, address) from None
    finally:
        done.set()
        call.cancel()
