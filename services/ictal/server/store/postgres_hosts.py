"""Find the primary among the hosts of a PostgreSQL URL, and follow it when a standby is promoted."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Any

import psycopg

from ictal.server.store.postgres_watchdog import Watchdog

_log = logging.getLogger(__name__)
_PROBE_INTERVAL, _SHORTEST_INTERVAL = 5.0, 0.5
_NOT_WRITABLE = -1


class Hosts:
    """`current` holds the connection parameters of the host in use."""

    def __init__(self, parameters: dict[str, Any], watchdog: Watchdog, on_move: Callable[[], None]) -> None:
        self._hosts = _each_host(parameters)
        self._watchdog, self._on_move = watchdog, on_move
        self._in_doubt, self._closed = threading.Event(), threading.Event()
        self.current = self._hosts[0]
        if len(self._hosts) > 1:
            self.current = self._primary()
            threading.Thread(target=self._follow, name="store-hosts", daemon=True).start()

    def probe_soon(self) -> None:
        self._in_doubt.set()

    def close(self) -> None:
        self._closed.set()
        self._in_doubt.set()

    def _follow(self) -> None:
        while True:
            self._in_doubt.wait(_PROBE_INTERVAL)
            if self._closed.wait(_SHORTEST_INTERVAL):
                return
            self._in_doubt.clear()
            if (primary := self._primary()) is not self.current:
                _log.warning("the database has a new primary", extra={"host": primary.get("host")})
                self.current = primary
                self._on_move()

    def _primary(self) -> dict[str, Any]:
        """An old primary that was not fenced is still writable, but each promotion raises the timeline."""
        hosts = sorted(self._hosts, key=lambda host: host is not self.current)
        with ThreadPoolExecutor(len(hosts), "store-probe") as threads:
            timelines = list(threads.map(self._timeline, hosts))
        return hosts[timelines.index(max(timelines))]

    def _timeline(self, host: dict[str, Any]) -> int:
        """It is 0 for a writable host that does not tell, as some managed services do not."""
        timeline = _NOT_WRITABLE
        with suppress(psycopg.Error), closing(self._watchdog.connect(host)) as connection:
            connection.autocommit = True
            if connection.execute("SHOW transaction_read_only").fetchall() == [("off",)]:
                timeline = 0
                ((file,),) = connection.execute("SELECT pg_walfile_name(pg_current_wal_lsn())").fetchall()
                timeline = int(file[:8], 16)
        return timeline


def _each_host(parameters: dict[str, Any]) -> list[dict[str, Any]]:
    """As in libpq, a single port serves for all hosts."""
    lists = {key: str(parameters[key]).split(",") for key in parameters.keys() & {"host", "hostaddr", "port"}}
    count = max(map(len, lists.values()), default=1)
    return [
        parameters | {key: values[index % len(values)] for key, values in lists.items()}
        for index in range(count)
    ]
