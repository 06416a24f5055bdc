"""Open the gRPC ports, with their limits."""

import grpc

from ictal.addresses import split_address
from ictal.errors import InputError
from ictal.server.settings import MEGABYTE, Settings

_CALLS_BESIDE_STREAMS = 2000


def new_server(settings: Settings) -> grpc.aio.Server:
    options = {
        # By default a second server would silently share the port, and take half the beds.
        "grpc.so_reuseport": 0,
        "grpc.max_receive_message_length": settings.max_message_mb * MEGABYTE,
        "grpc.keepalive_time_ms": 20_000,
        "grpc.keepalive_timeout_ms": 20_000,
        "grpc.keepalive_permit_without_calls": 1,
        "grpc.http2.min_ping_interval_without_data_ms": 1000,
        # By default gRPC widens each call's window to megabytes, and buffers all that a fast client sends.
        "grpc.http2.bdp_probe": 0,
        "grpc.http2.lookahead_bytes": 2**18,
        # When a replica dies, all its beds arrive at once.
        "grpc.server.max_pending_requests": settings.max_streams + _CALLS_BESIDE_STREAMS,
        "grpc.server.max_pending_requests_hard_limit": 2 * settings.max_streams + _CALLS_BESIDE_STREAMS,
    }
    return grpc.aio.server(options=list(options.items()))


def bind(server: grpc.aio.Server, address: str, credentials: grpc.ServerCredentials | None = None) -> str:
    """The address that was taken, which tells the port if that was 0."""
    try:
        port = (
            server.add_secure_port(address, credentials) if credentials else server.add_insecure_port(address)
        )
    except RuntimeError:
        raise InputError(f"cannot listen on {address}. Check that it is this machine's, and free.") from None
    return with_port(address, port)


def with_port(address: str, port: int) -> str:
    host, _ = split_address(address)
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
