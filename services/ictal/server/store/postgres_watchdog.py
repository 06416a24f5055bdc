"""Break connections to a PostgreSQL that has frozen. Its kernel still answers, so TCP never times out."""

import os
import socket
import threading
from contextlib import suppress
from typing import Any
from weakref import WeakSet

import psycopg

ANSWER_SECONDS = 3.0
_TICK = 0.25


class WatchedConnection(psycopg.Connection[Any]):
    """`patience` is how long the server may take over a statement."""

    patience = ANSWER_SECONDS
    is_waiting = False
    waited = 0.0

    def wait(self, *arguments: Any, **options: Any) -> Any:
        self.waited, self.is_waiting = 0.0, True
        try:
            return super().wait(*arguments, **options)
        finally:
            self.is_waiting = False

    def interrupt(self) -> None:
        """Make the statement that waits, or else the next one, fail. Any thread may call this."""
        with suppress(OSError, psycopg.Error), socket.socket(fileno=os.dup(self.fileno())) as duplicate:
            duplicate.shutdown(socket.SHUT_RDWR)


class Watchdog:
    """Counts its own ticks and not the clock, so that a pause of this process breaks no connection."""

    def __init__(self) -> None:
        self._connections: WeakSet[WatchedConnection] = WeakSet()
        self._lock = threading.Lock()
        self._closed = threading.Event()
        threading.Thread(target=self._run, name="store-watchdog", daemon=True).start()

    def connect(self, parameters: dict[str, Any]) -> WatchedConnection:
        connection = WatchedConnection.connect(**parameters)
        with self._lock:
            self._connections.add(connection)
        return connection

    def close(self) -> None:
        """Free the threads that still wait, which would keep the process from ending."""
        self._closed.set()
        for connection in self._watched():
            connection.interrupt()

    def _watched(self) -> list[WatchedConnection]:
        with self._lock:
            return list(self._connections)

    def _run(self) -> None:
        while not self._closed.wait(_TICK):
            for connection in self._watched():
                if connection.is_waiting:
                    connection.waited += _TICK
                    if connection.waited > connection.patience:
                        connection.interrupt()
