"""Connect to the database, and run transactions off the event loop."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, exc, make_url
from sqlalchemy.dialects import postgresql, sqlite

from ictal.errors import InputError
from ictal.server.errors import StoreUnavailableError
from ictal.server.observability import metrics

Result = TypeVar("Result")
TIMEOUT = 10.0

_log = logging.getLogger(__name__)
_THREADS = 4
_MAX_EXTENSIONS = 4
_WRITE_FAILURE_SECONDS = 6.0
_POSTGRES_OPTIONS = {
    "connect_timeout": "3",
    "tcp_user_timeout": "10000",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "application_name": "ictal",
}
# The first setting frees the locks of a replica that froze inside a transaction.
_POSTGRES_SESSION = "SET idle_in_transaction_session_timeout = '2s'; SET lock_timeout = '8s'"


class Database:
    """A pool of connections, which also tracks whether the database is up."""

    def __init__(self, url: str) -> None:
        self.url = _parse(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._engine = _open_sqlite(self.url) if self.is_sqlite else _open_postgres(self.url)
        # SQLite makes a second writer sleep and poll; a lock hands over at once.
        self._writing = threading.Lock() if self.is_sqlite else nullcontext()
        self._threads = ThreadPoolExecutor(_THREADS, "store")
        self._urgent_thread = ThreadPoolExecutor(1, "writer")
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
        work = partial(self.transact, query, *arguments, writes=False)
        return await self._run(self._threads, timeout, work, writes=False)

    async def write(
        self, query: Callable[..., Result], *arguments: Any, timeout: float = TIMEOUT, urgent: bool = False
    ) -> Result:
        """`query(connection, *arguments)` in one transaction. Urgent ones have a thread of their own."""
        threads = self._urgent_thread if urgent else self._threads
        return await self._run(threads, timeout, partial(self.transact, query, *arguments), writes=True)

    def transact(self, query: Callable[..., Result], *arguments: Any, writes: bool = True) -> Result:
        """Run a transaction in this thread, as commands do."""
        try:
            with self._writing if writes else nullcontext(), self._engine.begin() as connection:
                if self.is_sqlite:
                    connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")
                return query(connection, *arguments)
        except exc.DBAPIError as error:
            # The driver's later lines may quote a row, and so name a patient.
            cause = str(error.orig).partition("\n")[0]
            if isinstance(error, exc.DataError | exc.IntegrityError):
                raise RuntimeError(f"the database refused a row: {cause}") from None
            if getattr(error.orig, "sqlite_errorname", None) == "SQLITE_NOTADB":
                raise InputError(f"{self.url.database}: {cause}. Give another path in --database.") from None
            raise StoreUnavailableError(f"the database cannot be used: {cause}") from None

    def close(self) -> None:
        for threads in (self._threads, self._urgent_thread):
            threads.shutdown(wait=False, cancel_futures=True)
        self._engine.dispose()

    async def _run(
        self, threads: ThreadPoolExecutor, timeout: float, work: Callable[[], Result], *, writes: bool
    ) -> Result:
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
            self._note_failure(error)
            self._ignore_reads_until = time.monotonic() + _WRITE_FAILURE_SECONDS if writes else 0
            raise
        finally:
            pending.cancel()
        self._done[writes] += 1
        # A database that is full or read-only still answers reads.
        if self._up_since is None and (writes or time.monotonic() > self._ignore_reads_until):
            _log.info("the database is back")
            self._up_since = time.monotonic()
            metrics.STORE_UP.set(1)
        return result

    def _note_failure(self, error: StoreUnavailableError) -> None:
        if self.is_up:
            _log.error("the database is away", extra={"cause": str(error)})
        self._up_since, self.has_been_away = None, True
        metrics.STORE_UP.set(0)
        metrics.STORE_FAILURES.inc()


def upsert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that can take ON CONFLICT, which both databases spell alike."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def _parse(text: str) -> URL:
    forms = "Write sqlite:///PATH or postgresql://USER:PASSWORD@HOST:PORT/NAME."
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise InputError(f"the database is not given as a URL. {forms}") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise InputError(f"events are kept in a SQLite file or in PostgreSQL. {forms}")
    return url.set(drivername="sqlite")


def _open_sqlite(url: URL) -> Engine:
    path = Path(str(url.database))
    try:
        if not path.exists():
            path.touch(0o600)
    except OSError as error:
        raise InputError(
            f"{path}: cannot make a database here ({error.strerror}). Use --database."
        ) from error
    engine = create_engine(url, hide_parameters=True, connect_args={"isolation_level": None, "timeout": 5})

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _: object) -> None:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")

    return engine


def _open_postgres(url: URL) -> Engine:
    try:
        engine = create_engine(
            url.update_query_dict({k: v for k, v in _POSTGRES_OPTIONS.items() if k not in url.query}),
            hide_parameters=True,
            pool_pre_ping=True,
            pool_size=_THREADS + 1,
        )
    except ImportError as error:
        raise InputError("PostgreSQL needs a driver. Run: pip install 'ictal[postgres]'") from error

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _: object) -> None:
        connection.execute(_POSTGRES_SESSION)
        connection.commit()

    return engine
