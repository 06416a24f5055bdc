"""Open the gRPC ports, with their limits and TLS."""

import ssl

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


def tls_credentials(settings: Settings) -> grpc.ServerCredentials | None:
    if not (settings.tls_certificate and settings.tls_key):
        return None
    try:
        # gRPC would report a bad pair only as a port that cannot be opened.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(settings.tls_certificate, settings.tls_key, password="")
        if settings.tls_client_ca:
            context.load_verify_locations(settings.tls_client_ca)
    except OSError as error:
        raise InputError(
            f"the TLS files cannot be used ({getattr(error, 'reason', None) or error.strerror}). "
            "Give certificates in PEM, and the unencrypted key that goes with the server's."
        ) from None
    pair = (settings.tls_key.read_bytes(), settings.tls_certificate.read_bytes())
    authority = settings.tls_client_ca.read_bytes() if settings.tls_client_ca else None
    return grpc.ssl_server_credentials([pair], authority, require_client_auth=bool(authority))
