"""Run transactions off the event loop, and track whether the database is up."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, Protocol, TypeVar

from sqlalchemy import URL, Connection, Table, exc
from sqlalchemy.dialects import postgresql, sqlite

from ictal.errors import InputError
from ictal.server.errors import StoreUnavailableError, exhausted
from ictal.server.observability import metrics
from ictal.server.store.sqlite_file import SqliteFile
from ictal.server.store.urls import parse_url

Result = TypeVar("Result")
TIMEOUT = 10.0

_log = logging.getLogger(__name__)
_THREADS, _BULK_THREADS = 4, 2
_MAX_EXTENSIONS = 4
_WRITE_FAILURE_SECONDS = 6.0
_BULK_TIMEOUT = 30.0
_QUERY_CANCELED = "57014"
_TOO_SLOW = "the database took too long over this query. Narrow it, or try later."


class Backend(Protocol):
    is_read_only: bool

    def transaction(self, writes: bool, limit: float) -> AbstractContextManager[Connection]:
        """`limit` is the seconds that a statement may take."""

    def close(self) -> None: ...


class Database:
    """Has three sets of threads, so that neither alarms nor their watchers queue behind lists."""

    def __init__(self, url: str) -> None:
        self.url = parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._backend = SqliteFile(self.url) if self.is_sqlite else _open_postgres(self.url)
        self._threads = ThreadPoolExecutor(_THREADS, "store")
        self._urgent_thread = ThreadPoolExecutor(1, "writer")
        self._bulk_threads = ThreadPoolExecutor(_BULK_THREADS, "bulk")
        self._up_since: float | None = time.monotonic()
        self.has_been_away = False
        self._done = {False: 0, True: 0}
        self._ignore_reads_until = 0.0

    @property
    def is_up(self) -> bool:
        return self._up_since is not None

    @property
    def up_for(self) -> float:
        """Seconds since the database was last away."""
        return 0.0 if self._up_since is None else time.monotonic() - self._up_since

    async def read(self, query: Callable[..., Result], *arguments: Any, timeout: float = TIMEOUT) -> Result:
        """`query(connection, *arguments)`, which changes nothing."""
        work = partial(self.transact, query, *arguments, writes=False, limit=max(timeout, TIMEOUT))
        return await self._run(self._threads, timeout, work, writes=False)

    async def write(
        self, query: Callable[..., Result], *arguments: Any, timeout: float = TIMEOUT, urgent: bool = False
    ) -> Result:
        """`query(connection, *arguments)` in one transaction. Urgent ones have a thread of their own."""
        work = partial(self.transact, query, *arguments, limit=max(timeout, TIMEOUT))
        return await self._run(self._urgent_thread if urgent else self._threads, timeout, work, writes=True)

    async def bulk(
        self,
        query: Callable[..., Result],
        *arguments: Any,
        writes: bool = False,
        timeout: float = _BULK_TIMEOUT,
    ) -> Result:
        """A query that no alarm depends on. It may be slow, so it says nothing of the database's health."""
        work = partial(self.transact, query, *arguments, writes=writes, limit=timeout)
        try:
            async with asyncio.timeout(timeout):
                return await asyncio.get_running_loop().run_in_executor(self._bulk_threads, work)
        except (TimeoutError, _StatementTimeoutError):
            raise exhausted(_TOO_SLOW) if self.is_up else StoreUnavailableError() from None

    def transact(
        self, query: Callable[..., Result], *arguments: Any, writes: bool = True, limit: float = math.inf
    ) -> Result:
        """Run a transaction in this thread, as commands do."""
        try:
            with self._backend.transaction(writes, limit) as connection:
                return query(connection, *arguments)
        except exc.DBAPIError as error:
            # The driver's later lines may quote a row, and so name a patient.
            cause = str(error.orig).partition("\n")[0]
            if isinstance(error, exc.DataError | exc.IntegrityError):
                raise RuntimeError(f"the database refused a row: {cause}") from None
            if getattr(error.orig, "sqlite_errorname", None) == "SQLITE_NOTADB":
                raise InputError(f"{self.url.database}: {cause}. Give another path in --database.") from None
            is_slow = getattr(error.orig, "sqlstate", None) == _QUERY_CANCELED
            failure = _StatementTimeoutError if is_slow else StoreUnavailableError
            raise failure(f"the database cannot be used: {cause}") from None

    def note_older_copy(self) -> None:
        """Its checkpoints are stale, so replicas get time to store theirs again, as after an outage."""
        _log.error("the database has gone back to an older copy")
        self.has_been_away = True
        self._up_since = self._up_since and time.monotonic()

    def close(self) -> None:
        for threads in (self._threads, self._urgent_thread, self._bulk_threads):
            threads.shutdown(wait=False, cancel_futures=True)
        self._backend.close()

    async def _run(
        self, threads: ThreadPoolExecutor, timeout: float, work: Callable[[], Result], *, writes: bool
    ) -> Result:
        began = time.monotonic()
        pending = asyncio.get_running_loop().run_in_executor(threads, work)
        try:
            # While other queries complete, the database is only busy, so keep waiting.
            for _ in range(_MAX_EXTENSIONS):
                done_before = self._done[writes]
                if (await asyncio.wait([pending], timeout=timeout))[0] or self._done[writes] == done_before:
                    break
            if not pending.done():
                raise StoreUnavailableError(f"the database did not answer within {timeout:g} s")
            result = pending.result()
        except StoreUnavailableError as error:
            metrics.STORE_FAILURES.inc()
            # An attempt that began during an outage may time out after that is over.
            if self._up_since is None or self._up_since <= began:
                self._note_failure(str(error))
                self._ignore_reads_until = time.monotonic() + _WRITE_FAILURE_SECONDS if writes else 0
            raise
        finally:
            pending.cancel()
        self._done[writes] += 1
        # A database that is full or read-only still answers reads.
        if self._backend.is_read_only:
            self._note_failure("the database is read-only")
        elif self._up_since is None and (writes or time.monotonic() > self._ignore_reads_until):
            _log.info("the database is back")
            self._up_since = time.monotonic()
            metrics.STORE_UP.set(1)
        return result

    def _note_failure(self, cause: str) -> None:
        if self.is_up:
            _log.error("the database is away", extra={"cause": cause})
        self._up_since, self.has_been_away = None, True
        metrics.STORE_UP.set(0)


class _StatementTimeoutError(StoreUnavailableError):
    """The database cancelled a statement that reached its limit."""


def upsert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that can take ON CONFLICT, which both databases spell alike."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def _open_postgres(url: URL) -> Backend:
    try:
        from ictal.server.store.postgres import PostgresPool
    except ImportError as error:
        raise InputError("PostgreSQL needs a driver. Run: pip install 'ictal[postgres]'") from error
    return PostgresPool(url)
