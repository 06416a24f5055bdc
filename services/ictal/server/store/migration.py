"""Bring a database's tables up to this version of Ictal."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

from ictal.errors import InputError
from ictal.server.store.database import Database
from ictal.server.store.schema import REVISION

SCRIPTS = Path(__file__).with_name("migrations")
_ADVISORY_LOCK = int.from_bytes(b"ictal")


def open_database(url: str) -> Database:
    """A database that is ready for use. PostgreSQL is not upgraded here, as other replicas may use it."""
    database = Database(url)
    try:
        revision = database.transact(revision_of, writes=False)
        if revision != REVISION:
            if revision and revision < REVISION and not database.is_sqlite:
                raise InputError(f"the database has schema {revision}, not {REVISION}. Run `ictal migrate`.")
            database.transact(migrate)
    except BaseException:
        database.close()
        raise
    return database


def migrate(connection: Connection) -> str | None:
    """Upgrade, and return the revision that was there before."""
    from alembic import command
    from alembic.config import Config

    if connection.dialect.name == "postgresql":
        connection.execute(text("SET LOCAL idle_in_transaction_session_timeout = 0"))
        connection.execute(text("SET LOCAL lock_timeout = 0"))
        connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _ADVISORY_LOCK})
    before = revision_of(connection)
    if before and before > REVISION:
        raise InputError(
            f"the database has schema {before}, and this Ictal knows up to {REVISION}. Upgrade Ictal."
        )
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    command.upgrade(config, "head")
    return before


def revision_of(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.scalar(text("SELECT version_num FROM alembic_version"))  # type: ignore[no-any-return]
