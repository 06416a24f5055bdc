"""Transactions on PostgreSQL's primary. A session holds no state, so a pooler may share it out."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast
from weakref import WeakSet

import psycopg
from sqlalchemy import URL, Connection, create_engine, event, exc, text

from ictal.errors import InputError
from ictal.server.errors import StoreUnavailableError
from ictal.server.store.postgres_hosts import Hosts
from ictal.server.store.postgres_watchdog import ANSWER_SECONDS, Watchdog, WatchedConnection

_POOL_SIZE = 5
_DEFAULTS = {
    "connect_timeout": "3",
    "tcp_user_timeout": "10000",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "application_name": "ictal",
}
# Prepared statements belong to a session. With a client in UTF-8, SQL_ASCII keeps any text as it is given.
_REQUIRED = {"prepare_threshold": None, "client_encoding": "utf8"}
_ENCODINGS = ("UTF8", "SQL_ASCII")
# The first setting frees the locks of a replica that froze inside a transaction.
_BEGIN = text(
    "SELECT set_config('idle_in_transaction_session_timeout', :idle, true),"
    " set_config('lock_timeout', '8s', true), set_config('statement_timeout', :limit, true),"
    " current_setting('transaction_read_only') = 'on' AS is_read_only,"
    " current_setting('server_encoding') AS encoding"
)


class PostgresPool:
    def __init__(self, url: URL) -> None:
        self.is_read_only = False
        try:
            self._engine = create_engine(url, hide_parameters=True, pool_size=_POOL_SIZE)
            _, given = self._engine.dialect.create_connect_args(url)
        except exc.ArgumentError:
            raise InputError(
                "the database's hosts and ports do not pair up. Write H1:PORT,H2:PORT."
            ) from None
        self._pooled: WeakSet[WatchedConnection] = WeakSet()
        self._lock = threading.Lock()
        self._watchdog = Watchdog()
        self._hosts = Hosts({**_DEFAULTS, **given, **_REQUIRED}, self._watchdog, self._leave_host)
        event.listen(self._engine, "do_connect", self._connect)

    @contextmanager
    def transaction(self, writes: bool, limit: float) -> Iterator[Connection]:
        with self._begin(writes, limit) as connection:
            try:
                if writes and self.is_read_only:
                    raise StoreUnavailableError("the database is read-only. Give the primary in --database.")
                yield connection
                connection.commit()
            except exc.DBAPIError as error:
                if error.connection_invalidated:
                    self._hosts.probe_soon()
                raise
            finally:
                if self.is_read_only:
                    # Its name or its proxy may lead to the new primary by now.
                    connection.invalidate()

    def close(self) -> None:
        self._hosts.close()
        self._engine.dispose()
        self._watchdog.close()

    def _begin(self, writes: bool, limit: float) -> Connection:
        """The first statement also tests a pooled connection. If that has broken, a new one is made."""
        try:
            return self._try_begin(writes, limit)
        except exc.DBAPIError as error:
            self._hosts.probe_soon()
            if not error.connection_invalidated:
                raise
        return self._try_begin(writes, limit)

    def _try_begin(self, writes: bool, limit: float) -> Connection:
        connection = self._engine.connect()
        try:
            driver = cast(WatchedConnection, connection.connection.driver_connection)
            driver.patience = ANSWER_SECONDS
            milliseconds = "0" if limit == math.inf else str(round(limit * 1000))
            state = connection.execute(
                _BEGIN, {"idle": "2s" if writes else "30s", "limit": milliseconds}
            ).one()
            driver.patience = limit + ANSWER_SECONDS
            if state.encoding not in _ENCODINGS:
                raise InputError(
                    f"the database's encoding is {state.encoding}, which cannot hold every name. "
                    "Make it with `createdb --encoding UTF8 --template template0`, and restore a dump there."
                )
        except BaseException:
            connection.close()
            raise
        self.is_read_only = state.is_read_only
        if state.is_read_only:
            self._hosts.probe_soon()
        return connection

    def _connect(
        self, _dialect: object, _record: object, _arguments: object, given: Any
    ) -> WatchedConnection:
        host, connection = self._hosts.current, None
        parameters = host | {"context": given.get("context")}
        if self.is_read_only:
            # One name may have the addresses of both the standby and the primary.
            with suppress(psycopg.OperationalError):
                connection = self._watchdog.connect(parameters | {"target_session_attrs": "read-write"})
        connection = connection or self._watchdog.connect(parameters)
        with self._lock:
            self._pooled.add(connection)
        if host is not self._hosts.current:
            connection.interrupt()
        return connection

    def _leave_host(self) -> None:
        with self._lock:
            for connection in self._pooled:
                connection.interrupt()
