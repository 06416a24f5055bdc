"""Transactions on a SQLite file."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from sqlalchemy import URL, Connection, create_engine, event

from ictal.errors import InputError

# The first with RETURNING.
_OLDEST_VERSION = (3, 35)


class SqliteFile:
    is_read_only = False

    def __init__(self, url: URL) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_VERSION:
            raise InputError(
                f"this Python has SQLite {sqlite3.sqlite_version}, and storing events needs 3.35 or later. "
                "Use a Python with a newer SQLite, or give PostgreSQL in --database."
            )
        path = Path(str(url.database))
        try:
            if not path.exists():
                path.touch(0o600)
        except OSError as error:
            raise InputError(
                f"{path}: cannot make a database here ({error.strerror}). Use --database."
            ) from error
        options = {"isolation_level": None, "timeout": 5}
        self._engine = create_engine(url, hide_parameters=True, connect_args=options)
        event.listen(self._engine, "connect", _prepare)
        # SQLite makes a second writer sleep and poll; a lock hands over at once.
        self._writing = threading.Lock()

    @contextmanager
    def transaction(self, writes: bool, limit: float) -> Iterator[Connection]:
        """There is no network to hang on and a reader blocks no writer, so `limit` is not needed."""
        with self._writing if writes else nullcontext(), self._engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")
            yield connection

    def close(self) -> None:
        self._engine.dispose()


def _prepare(connection: sqlite3.Connection, _: object) -> None:
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")
