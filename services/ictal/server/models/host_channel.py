"""The connection to a plugin host, which takes up renewed TLS files."""

import logging
import threading
import time
from pathlib import Path

import grpc

from ictal.errors import InputError
from ictal.server.certificates import ClientTlsFiles, read_client_tls_files
from ictal.server.observability import metrics
from ictal.server.settings import MEGABYTE, Settings

_log = logging.getLogger(__name__)
_POLL_SECONDS, _CONNECT_SECONDS = 1.0, 5.0


class HostChannel:
    """`current` is replaced once the host has accepted the new files, so the two ends renew in any order."""

    def __init__(self, address: str, settings: Settings) -> None:
        self._address = address
        self._options = [
            ("grpc.max_reconnect_backoff_ms", 1000),
            ("grpc.max_receive_message_length", settings.max_message_mb * MEGABYTE),
            ("grpc.lb_policy_name", "round_robin"),
            ("grpc.enable_http_proxy", 0),
        ]
        if not settings.plugin_ca:
            self.current = grpc.insecure_channel(address, self._options)
            return
        self._paths: tuple[Path, Path | None, Path | None]
        self._paths = settings.plugin_ca, settings.tls_certificate, settings.tls_key
        files = read_client_tls_files(*self._paths)
        self._use(files, self._open(files))
        # On a thread, since the files may be on a mount that hangs.
        threading.Thread(target=self._run, name="plugin host certificates", daemon=True).start()

    def _run(self) -> None:
        last = reported = None
        while True:
            time.sleep(_POLL_SECONDS)
            try:
                self._reload()
                failure = None
            except Exception as error:
                failure = str(error) if isinstance(error, InputError) else repr(error)
            # A renewal takes several writes, so a failure counts once two polls in a row have seen it.
            if failure != reported and failure in (None, last) and (reported := failure):
                details = {"host": self._address, "cause": failure}
                _log.error("the TLS files for a plugin host were not reloaded", extra=details)
            last = failure

    def _reload(self) -> None:
        if (files := read_client_tls_files(*self._paths)) == self._files:
            return
        ready = grpc.channel_ready_future(channel := self._open(files))
        try:
            ready.result(_CONNECT_SECONDS)
        except grpc.FutureTimeoutError:
            ready.cancel()
            raise InputError("the host is away, or the new files do not go with its own.") from None
        self._use(files, channel)
        _log.info("the TLS files for a plugin host were reloaded", extra={"host": self._address})

    def _open(self, files: ClientTlsFiles) -> grpc.Channel:
        tls = grpc.ssl_channel_credentials(files.ca, files.key, files.certificate)
        return grpc.secure_channel(self._address, tls, self._options)

    def _use(self, files: ClientTlsFiles, channel: grpc.Channel) -> None:
        """The old channel is not closed, so that its calls finish. It goes when it is collected."""
        self._files, self.current = files, channel
        metrics.CERTIFICATE_EXPIRY.labels("plugin_ca").set(files.expires)
