"""Give new connections the TLS files that are now on disk. Open connections are not touched."""

import logging
import threading
import time
from collections import deque
from datetime import UTC, datetime
from pathlib import Path

import grpc

from ictal.errors import InputError
from ictal.server.certificates import TlsFiles, read_tls_files
from ictal.server.observability import metrics

_log = logging.getLogger(__name__)
_POLL_SECONDS = 1.0
# RSA, P-256 and P-384. OpenSSL accepts other keys, which gRPC's server or its clients cannot use.
_KEY_ALGORITHMS = {
    bytes.fromhex("06092a864886f70d0101010500"),
    bytes.fromhex("06072a8648ce3d020106082a8648ce3d030107"),
    bytes.fromhex("06072a8648ce3d020106052b81040022"),
}


class RenewingTls:
    """Compares the files' content, so it does not matter how they are replaced."""

    def __init__(self, certificate: Path, key: Path, client_ca: Path | None) -> None:
        self._paths = certificate, key, client_ca
        self._files = self._last_read = read_tls_files(*self._paths)
        self._last_failure: str | None = None
        self._reported_failure: str | None = None
        self._reported_dates: str | None = None
        self._renewed: deque[grpc.ServerCertificateConfiguration] = deque(maxlen=1)
        # gRPC keeps only a pointer to this object.
        self.credentials = grpc.dynamic_ssl_server_credentials(
            _configuration(self._files),
            self._fetch,  # type: ignore[arg-type]
            require_client_authentication=bool(client_ca),
        )
        _publish_expiry(self._files)

    @property
    def is_valid(self) -> bool:
        return not self._files.date_problem(time.time())

    def start(self) -> None:
        # On a thread, since the files may be on a mount that hangs.
        threading.Thread(target=self._run, name="certificates", daemon=True).start()

    def _run(self) -> None:
        while True:
            self.poll()
            time.sleep(_POLL_SECONDS)

    def poll(self) -> None:
        """A renewal takes several writes, so a change counts once two polls in a row have seen it."""
        try:
            self._reload()
            failure = None
        except Exception as error:
            failure = str(error) if isinstance(error, InputError) else repr(error)
        if failure != self._reported_failure and failure in (None, self._last_failure):
            self._reported_failure = failure
            metrics.CERTIFICATE_RELOAD_FAILING.set(bool(failure))
            if failure:
                _log.error("the TLS files were not reloaded, so the old ones stay", extra={"cause": failure})
        self._last_failure = failure
        if (problem := self._files.date_problem(time.time())) and problem != self._reported_dates:
            _log.error("no client can connect until the TLS files are renewed", extra={"cause": problem})
        self._reported_dates = problem

    def _reload(self) -> None:
        earlier, files = self._last_read, read_tls_files(*self._paths)
        self._last_read = files
        if files == self._files:
            return
        if problem := files.date_problem(time.time()):
            raise InputError(f"in the new files, {problem}.")
        if files.chain[0].key_algorithm not in {*_KEY_ALGORITHMS, self._files.chain[0].key_algorithm}:
            raise InputError("gRPC cannot use the new key's algorithm. Use RSA, P-256 or P-384.")
        if files == earlier:
            self._renewed.append(_configuration(files))
            self._files = files
            _publish_expiry(files)
            expires = datetime.fromtimestamp(files.chain[0].not_after, UTC).isoformat()
            _log.info("the TLS files were reloaded", extra={"expires": expires})

    def _fetch(self) -> grpc.ServerCertificateConfiguration | None:
        """gRPC calls this before each handshake. None keeps what it has."""
        try:
            return self._renewed.pop()
        except IndexError:
            return None


def _configuration(files: TlsFiles) -> grpc.ServerCertificateConfiguration:
    return grpc.ssl_server_certificate_configuration([(files.key, files.certificate)], files.client_ca)


def _publish_expiry(files: TlsFiles) -> None:
    for name, certificates in (("server", files.chain), ("client_ca", files.authorities)):
        if certificates:
            metrics.CERTIFICATE_EXPIRY.labels(name).set(min(each.not_after for each in certificates))
