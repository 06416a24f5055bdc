"""A TCP forwarder on loopback, which a test can point elsewhere or have drop all traffic."""

import socket
import threading
from contextlib import suppress

from ictal.addresses import split_address


class Forwarder:
    """While `is_partitioned`, connections stay open and nothing passes."""

    def __init__(self, target):
        self.is_partitioned = False
        self._target, self._sockets = target, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def point_at(self, target):
        """Also breaks the connections that there are."""
        self._target, self.is_partitioned = target, False
        while self._sockets:
            _close(self._sockets.pop())

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                self._sockets.append(near)
                try:
                    far = socket.create_connection(split_address(self._target))
                except OSError:
                    _close(near)
                    continue
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=self._copy, args=pair, daemon=True).start()

    def _copy(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if not self.is_partitioned:
                    sink.sendall(data)
        _close(sink)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        _close(self._listener)
        self.point_at(None)


def _close(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
    connection.close()
