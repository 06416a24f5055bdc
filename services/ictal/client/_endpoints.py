"""Connect to one of several servers, and turn gRPC errors into Ictal's."""

import os
import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import grpc
from grpc import StatusCode

from ictal.addresses import is_loopback, split_address
from ictal.eeg.messages import warn
from ictal.errors import IctalError, InputError

AnyPath = str | os.PathLike[str]

_CLIENT_ERRORS = {
    StatusCode.INVALID_ARGUMENT,
    StatusCode.NOT_FOUND,
    StatusCode.FAILED_PRECONDITION,
    StatusCode.OUT_OF_RANGE,
    StatusCode.PERMISSION_DENIED,
    StatusCode.UNAUTHENTICATED,
}
# What gRPC makes of a proxy's 404, 403 and 401, and what a replica that is behind the others may say.
_PASSING_REFUSALS = {
    StatusCode.UNIMPLEMENTED,
    StatusCode.PERMISSION_DENIED,
    StatusCode.UNAUTHENTICATED,
    StatusCode.NOT_FOUND,
}
_OPTIONS = [
    # Each channel makes its own connection, so that a balancer can choose another replica.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.max_receive_message_length", 2**26),
    ("grpc.enable_retries", 0),
]


class ServerError(IctalError):
    """No server could do it. `code` is the last `grpc.StatusCode`."""

    def __init__(self, message: str, code: StatusCode = StatusCode.UNAVAILABLE) -> None:
        super().__init__(message)
        self.code = code


class RequestError(ServerError, InputError):
    """The server refused the request or the credential, so trying again is no use."""


class NoAnswerError(ServerError):
    """The server was silent for some seconds, or could not be reached."""


@dataclass(frozen=True)
class Tls:
    """PEM files. Without `ca`, gRPC's public authorities are trusted. Mutual TLS needs the other two."""

    ca: AnyPath | None = None
    certificate: AnyPath | None = None
    key: AnyPath | None = None


class Endpoints:
    """The addresses of one service's replicas, and the credentials for them."""

    def __init__(self, servers: str | Sequence[str], token: str | None, tls: Tls | None) -> None:
        self.addresses = [
            each.strip() for each in (servers.split(",") if isinstance(servers, str) else servers)
        ]
        for address in self.addresses or [""]:
            split_address(address)
        token = token.strip() if token else None
        if token and not (token.isascii() and token.isprintable()):
            raise InputError("the token holds characters that no token has. Copy it again.")
        if token and not tls and not all(map(is_loopback, self.addresses)):
            warn(None, "the token and the EEG travel in the clear. Use TLS.")
        self.metadata = (("authorization", f"Bearer {token}"),) if token else ()
        self._tls = tls
        self._credentials = _credentials(tls) if tls else None

    def connect(self, address: str) -> grpc.Channel:
        options = [*_OPTIONS, ("grpc.enable_http_proxy", int(not is_loopback(address)))]
        if self._tls:
            # The files may have been renewed, or be missing for a moment while they are.
            with suppress(InputError):
                self._credentials = _credentials(self._tls)
        if self._credentials:
            return grpc.secure_channel(address, self._credentials, options)
        return grpc.insecure_channel(address, options)

    def pause(self, failures: int) -> float:
        """Seconds to wait: none until each address has been tried, then up to one, at random."""
        rounds, within = divmod(failures, len(self.addresses))
        return 0.0 if within or not rounds else min(0.05 * 2 ** min(rounds, 5), 1.0) * random.uniform(0.5, 1)


def error_from(error: grpc.RpcError, address: str) -> ServerError:
    code, details = error.code(), error.details() or error.code().name
    if code in _CLIENT_ERRORS:
        return RequestError(f"{address} refused: {details}", code)
    if code == StatusCode.UNAVAILABLE and "failed to connect" in details:
        cause = details.rpartition(": ")[2]
        advice = "Check the address, that the server runs, and whether it uses TLS."
        return NoAnswerError(f"{address}: cannot connect ({cause}). {advice}", code)
    return ServerError(f"{address}: {details}", code)


def is_final(error: ServerError, *, is_reconnecting: bool = False) -> bool:
    """Whether neither waiting nor another replica would help.

    `is_reconnecting` says that a call which worked before got no response, so a proxy may have refused it.
    """
    if is_reconnecting and error.code in _PASSING_REFUSALS:
        return False
    return isinstance(error, RequestError) or error.code in (StatusCode.ABORTED, StatusCode.UNIMPLEMENTED)


def _credentials(tls: Tls) -> grpc.ChannelCredentials:
    if bool(tls.certificate) != bool(tls.key):
        raise InputError("mutual TLS needs both the client's certificate and its key.")
    try:
        files = [Path(path).read_bytes() if path else None for path in (tls.ca, tls.key, tls.certificate)]
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror}). Check the path.") from None
    return grpc.ssl_channel_credentials(*files)
