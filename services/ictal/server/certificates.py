"""Read the server's TLS files, and check that they can be used together."""

import base64
import re
import ssl
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from ictal.errors import InputError

_CERTIFICATE = re.compile(rb"-----BEGIN (?:TRUSTED |X509 )?CERTIFICATE-----(.*?)-----END", re.DOTALL)
_VERSION_TAG = 0xA0


@dataclass(frozen=True)
class Certificate:
    """Times are seconds since 1970. `key_algorithm` is the DER of the key's algorithm and its parameters."""

    not_before: float
    not_after: float
    key_algorithm: bytes


@dataclass(frozen=True)
class TlsFiles:
    """The files' content. `chain` begins with the server's own certificate."""

    certificate: bytes
    key: bytes = field(repr=False)
    client_ca: bytes | None
    chain: tuple[Certificate, ...]
    authorities: tuple[Certificate, ...]

    def date_problem(self, now: float) -> str | None:
        """Why no client could connect at this time, if that is so."""
        if now > self.chain[0].not_after:
            return "the certificate has expired"
        if now < self.chain[0].not_before:
            return "the certificate is not valid yet"
        if self.authorities and not any(ca.not_before <= now <= ca.not_after for ca in self.authorities):
            return "the clients' authority has expired, or is not valid yet"
        return None


@dataclass(frozen=True)
class ClientTlsFiles:
    """What a server needs to call a plugin host. `expires` is when the first authority in `ca` does."""

    ca: bytes
    expires: float
    certificate: bytes | None = None
    key: bytes | None = field(default=None, repr=False)


def read_client_tls_files(ca: Path, certificate: Path | None, key: Path | None) -> ClientTlsFiles:
    try:
        content = ca.read_bytes()
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(ca)
        expires = min(each.not_after for each in _parse(content))
    except (OSError, ValueError, IndexError) as error:
        raise InputError(f"plugin_ca cannot be used ({_cause(error)}). Give certificates in PEM.") from None
    if not (certificate and key):
        return ClientTlsFiles(content, expires)
    own = read_tls_files(certificate, key, None)
    return ClientTlsFiles(content, expires, own.certificate, own.key)


def read_tls_files(certificate: Path, key: Path, client_ca: Path | None) -> TlsFiles:
    def read() -> tuple[bytes, bytes, bytes | None]:
        return certificate.read_bytes(), key.read_bytes(), client_ca.read_bytes() if client_ca else None

    try:
        content = read()
        # gRPC would report a bad pair only as a port that cannot be opened, and a bad renewal not at all.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(certificate, key, password="")
        if client_ca:
            context.load_verify_locations(client_ca)
        if read() != content:
            raise ValueError("they are being written")
        return TlsFiles(*content, _parse(content[0]), _parse(content[2]) if content[2] else ())
    except (OSError, ValueError) as error:
        raise InputError(
            f"the TLS files cannot be used ({_cause(error)}). "
            "Give certificates in PEM, and the unencrypted key that goes with the server's."
        ) from None


def _cause(error: Exception) -> object:
    return getattr(error, "reason", None) or getattr(error, "strerror", None) or error


def _parse(pem: bytes) -> tuple[Certificate, ...]:
    """OpenSSL has accepted these, but `ssl` does not tell their dates. RFC 5280, 4.1 gives the layout."""
    certificates = []
    for text in _CERTIFICATE.findall(pem):
        signed = _children(_children(base64.b64decode(text))[0][1])[0][1]
        fields = [content for tag, content in _children(signed) if tag != _VERSION_TAG]
        not_before, not_after = (_timestamp(content.decode()) for _, content in _children(fields[3]))
        certificates.append(Certificate(not_before, not_after, _children(fields[5])[0][1]))
    if not certificates:
        raise ValueError("a file holds no certificate")
    return tuple(certificates)


def _children(der: bytes) -> list[tuple[int, bytes]]:
    """The tag and content of each element."""
    children = []
    while der:
        tag, length, start = der[0], der[1], 2
        if length & 0x80:
            start += length & 0x7F
            length = int.from_bytes(der[2:start])
        children.append((tag, der[start : start + length]))
        der = der[start + length :]
    return children


def _timestamp(text: str) -> float:
    if len(text) == len("YYMMDDHHMMSSZ"):
        text = ("19" if text >= "50" else "20") + text
    return datetime.strptime(text, "%Y%m%d%H%M%SZ").replace(tzinfo=UTC).timestamp()
