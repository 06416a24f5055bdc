"""The refusals that a caller may see, and the one place that gives each error its status code."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto

from ictal.detection.model.pipeline import PluginUnavailableError
from ictal.errors import IctalError, InputError, PluginError

_log = logging.getLogger(__name__)
# Status messages travel in headers, which peers refuse beyond a few kilobytes.
_LONGEST_MESSAGE = 600


class Status(Enum):
    """Why a call ends. Each transport maps these to its own codes; the names are gRPC's."""

    CANCELLED = auto()
    INVALID_ARGUMENT = auto()
    DEADLINE_EXCEEDED = auto()
    NOT_FOUND = auto()
    PERMISSION_DENIED = auto()
    RESOURCE_EXHAUSTED = auto()
    FAILED_PRECONDITION = auto()
    ABORTED = auto()
    OUT_OF_RANGE = auto()
    INTERNAL = auto()
    UNAVAILABLE = auto()
    UNAUTHENTICATED = auto()


class RefusalError(IctalError):
    """A call that ends with this status code and message."""

    def __init__(self, code: Status, message: str) -> None:
        super().__init__(message)
        self.code = code


class StoreUnavailableError(IctalError):
    """The database did not answer. The message is for the operator, not for callers."""


def invalid(field: str, problem: str) -> RefusalError:
    return RefusalError(Status.INVALID_ARGUMENT, f"{field}: {problem}")


def not_found(message: str) -> RefusalError:
    return RefusalError(Status.NOT_FOUND, message)


def exhausted(message: str) -> RefusalError:
    return RefusalError(Status.RESOURCE_EXHAUSTED, message)


def unavailable(message: str) -> RefusalError:
    return RefusalError(Status.UNAVAILABLE, message)


def precondition(message: str) -> RefusalError:
    return RefusalError(Status.FAILED_PRECONDITION, message)


@contextmanager
def as_invalid(field: str, hidden: str = "") -> Iterator[None]:
    """Turn an InputError into a refusal of this field of the request, leaving out the text `hidden`."""
    try:
        yield
    except InputError as error:
        if isinstance(error, PluginUnavailableError) or _holds_plugin_text(error):
            raise
        raise invalid(field, str(error).replace(hidden, "")) from error


def status_of(error: BaseException) -> tuple[Status, str]:
    """The status and message for the caller. The text of an unexpected error goes only to the log."""
    if isinstance(error, RefusalError):
        return error.code, str(error)[:_LONGEST_MESSAGE]
    if isinstance(error, StoreUnavailableError):
        return Status.UNAVAILABLE, "the database is away. Try again."
    if isinstance(error, PluginUnavailableError):
        return Status.UNAVAILABLE, "a plugin or its host is not ready. Try again."
    _log.error("a call failed", exc_info=error)
    if isinstance(error, PluginError):
        return Status.INTERNAL, "a plugin failed. The server's log says why."
    return Status.INTERNAL, "the server failed. Its log says why."


def _holds_plugin_text(error: InputError) -> bool:
    # A ValueError is how a plugin refuses its input, in words meant for the user.
    return isinstance(error, PluginError) and not isinstance(error.__cause__, ValueError | None)
