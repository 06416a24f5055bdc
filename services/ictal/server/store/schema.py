"""The tables. A change here needs a migration, and REVISION then names it."""

from datetime import UTC, datetime

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    column,
    false,
)

REVISION = "0002"


class UtcTime(TypeDecorator[datetime]):
    """An instant. SQLite keeps no time zone, so all are stored as UTC."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value.astimezone(UTC) if value else None

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value.replace(tzinfo=value.tzinfo or UTC).astimezone(UTC) if value else None


def now() -> datetime:
    return datetime.now(UTC)


_SERIAL = BigInteger().with_variant(Integer, "sqlite")
_IS_OPEN = ~column("ended", Boolean)
metadata = MetaData()

# Writers of a hospital's events lock its row, so their sequence numbers are in the order of commit.
hospitals = Table(
    "hospitals",
    metadata,
    Column("name", Text, primary_key=True),
    Column("sequence", BigInteger, nullable=False),
)

events = Table(
    "events",
    metadata,
    Column("hospital", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("first_sequence", BigInteger, nullable=False),
    Column("sequence", BigInteger, nullable=False),
    Column("position", BigInteger, nullable=False),
    Column("kind", Text, nullable=False),
    Column("stream_id", Text, nullable=False),
    Column("patient_id", Text, nullable=False),
    Column("bed", Text, nullable=False),
    Column("onset", Double, nullable=False),
    Column("duration", Double, nullable=False),
    Column("ended", Boolean, nullable=False),
    Column("alarm_time", Double, nullable=False),
    Column("confidence", Double, nullable=False),
    Column("channels", JSON, nullable=False),
    Column("burden_5_minutes", Double, nullable=False),
    Column("burden_60_minutes", Double, nullable=False),
    Column("reason", Text, nullable=False),
    Column("model_name", Text, nullable=False),
    Column("model_version", Integer, nullable=False),
    Column("model_digest", Text, nullable=False),
    Column("onset_time", UtcTime, nullable=False),
    Column("create_time", UtcTime, nullable=False),
    Column("verdict", Text, nullable=False),
    Column("reviewer", Text),
    Column("note", Text),
    Column("review_time", UtcTime),
    # Every review, oldest first. The columns above repeat the last.
    Column("reviews", JSON),
    Column("amended", Boolean, nullable=False, server_default=false()),
    Column("continues", Text, nullable=False, server_default=""),
    Column("end_reason", Text, nullable=False, server_default=""),
    # How far the stream had got at the last review: at least this far, until its replica has `placed` it.
    Column("verdict_position", BigInteger),
    Column("verdict_placed", Boolean, nullable=False, server_default=false()),
    Index("events_by_sequence", "hospital", "sequence", unique=True),
    Index("events_by_first_sequence", "hospital", "first_sequence", unique=True),
    Index("events_by_stream", "stream_id", "hospital"),
    *(
        Index(f"events_listed_by_{name}", "hospital", name, "first_sequence")
        for name in ("stream_id", "patient_id", "bed", "kind", "verdict", "onset_time")
    ),
    Index("events_by_age", "create_time"),
    Index("events_open", "kind", sqlite_where=_IS_OPEN, postgresql_where=_IS_OPEN),
)

streams = Table(
    "streams",
    metadata,
    Column("hospital", Text, primary_key=True),
    Column("stream_id", Text, primary_key=True),
    Column("epoch", BigInteger, nullable=False),
    Column("opening", LargeBinary, nullable=False),
    Column("position", BigInteger, nullable=False),
    Column("ledger", JSON, nullable=False),
    Column("snapshot", LargeBinary),
    Column("connected", Boolean, nullable=False),
    Column("finished", Boolean, nullable=False),
    Column("due_time", UtcTime),
    Column("update_time", UtcTime, nullable=False),
    # These two repeat the opening, so that they can be searched.
    Column("bed", Text, nullable=False, server_default=""),
    Column("patient_id", Text, nullable=False, server_default=""),
    Column("replica", Text),
    Column("create_time", UtcTime),
    Index("streams_by_epoch", "epoch"),
    Index("streams_by_due_time", "due_time"),
    Index("streams_by_replica", "replica"),
    Index("streams_by_bed", "hospital", "bed", "create_time"),
)

# A replica that has not renewed its row by `due_time` is taken for dead.
replicas = Table(
    "replicas",
    metadata,
    Column("id", Text, primary_key=True),
    Column("due_time", UtcTime, nullable=False),
)

models = Table(
    "models",
    metadata,
    Column("hospital", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("digest", Text, nullable=False),
    Column("description", Text, nullable=False),
    Column("content", LargeBinary, nullable=False),
    Column("create_time", UtcTime, nullable=False),
)

assignments = Table(
    "assignments",
    metadata,
    Column("hospital", Text, primary_key=True),
    Column("patient_id", Text, primary_key=True),
    Column("model_name", Text, nullable=False),
    Column("model_version", Integer, nullable=False),
    Column("model_digest", Text, nullable=False),
)

credentials = Table(
    "credentials",
    metadata,
    Column("id", Text, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Column("hospital", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("permissions", JSON, nullable=False),
    Column("create_time", UtcTime, nullable=False),
    Column("expire_time", UtcTime),
    Column("revoke_time", UtcTime),
)

audit = Table(
    "audit",
    metadata,
    Column("id", _SERIAL, primary_key=True),
    Column("time", UtcTime, nullable=False),
    Column("hospital", Text, nullable=False),
    Column("actor", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("details", JSON, nullable=False),
)

outbox = Table(
    "outbox",
    metadata,
    Column("id", _SERIAL, primary_key=True),
    Column("hospital", Text, nullable=False),
    Column("event_id", Text, nullable=False),
    Column("payload", LargeBinary, nullable=False),
    Column("create_time", UtcTime, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("next_attempt_time", UtcTime, nullable=False),
    Index("outbox_by_next_attempt", "hospital", "next_attempt_time"),
    Index("outbox_by_event", "hospital", "event_id", "id"),
    sqlite_autoincrement=True,
)

# The hospitals for which some replica has a webhook, so that every replica queues their events.
webhooks = Table(
    "webhooks",
    metadata,
    Column("hospital", Text, primary_key=True),
    Column("update_time", UtcTime, nullable=False),
)
