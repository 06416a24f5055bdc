"""Keep every review, index the lists, share which hospitals have webhooks, and track replicas and beds.

A running replica of schema 0001 keeps working: each new column has a default, and none is removed.
"""

from collections import defaultdict
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_TIME = sa.DateTime(timezone=True)
_SUSPECTED = "VERDICT_SUSPECTED"


def upgrade() -> None:
    # This locks `streams`, `events` and `outbox` in the order in which alarms and checkpoints take them.
    _track_replicas_and_beds()
    for column in (
        sa.Column("reviews", sa.JSON),
        sa.Column("amended", sa.Boolean, nullable=False, server_default=sa.false()),
        sa.Column("continues", sa.Text, nullable=False, server_default=""),
        sa.Column("end_reason", sa.Text, nullable=False, server_default=""),
        sa.Column("verdict_position", sa.BigInteger),
        sa.Column("verdict_placed", sa.Boolean, nullable=False, server_default=sa.false()),
    ):
        op.add_column("events", column)
    _recover_reviews(op.get_bind())
    op.drop_index("events_by_patient", "events")
    for name in ("stream_id", "patient_id", "bed", "kind", "verdict", "onset_time"):
        op.create_index(f"events_listed_by_{name}", "events", ["hospital", name, "first_sequence"])
    is_open = ~sa.column("ended", sa.Boolean)
    op.create_index("events_open", "events", ["kind"], sqlite_where=is_open, postgresql_where=is_open)
    op.create_index("outbox_by_event", "outbox", ["hospital", "event_id", "id"])
    op.create_table(
        "webhooks",
        sa.Column("hospital", sa.Text, primary_key=True),
        sa.Column("update_time", _TIME, nullable=False),
    )


def _track_replicas_and_beds() -> None:
    """A stream that is already stored gets its bed and patient when it next resumes."""
    for column in (
        sa.Column("bed", sa.Text, nullable=False, server_default=""),
        sa.Column("patient_id", sa.Text, nullable=False, server_default=""),
        sa.Column("replica", sa.Text),
        sa.Column("create_time", _TIME),
    ):
        op.add_column("streams", column)
    op.create_index("streams_by_replica", "streams", ["replica"])
    op.create_index("streams_by_bed", "streams", ["hospital", "bed", "create_time"])
    op.create_table(
        "replicas", sa.Column("id", sa.Text, primary_key=True), sa.Column("due_time", _TIME, nullable=False)
    )


def _recover_reviews(connection: sa.Connection) -> None:
    """Schema 0001 kept the earlier reviews only in the audit trail. The last is in the event's columns."""
    audit = sa.table(
        "audit",
        *map(sa.column, ("id", "hospital", "action")),
        sa.column("time", _TIME),
        sa.column("details", sa.JSON),
    )
    events = sa.table(
        "events", *map(sa.column, ("hospital", "id", "ended", "amended")), sa.column("reviews", sa.JSON)
    )
    by_event: dict[tuple[str, str], list[dict[str, Any]]] = defaultdict(list)
    for row in connection.execute(sa.select(audit).filter_by(action="review_event").order_by(audit.c.id)):
        review = {name: row.details[name] for name in ("verdict", "reviewer", "note")}
        by_event[row.hospital, row.details["event"]].append(review | {"review_time": _in_utc(row.time)})
    for (hospital, event_id), (*earlier, _) in by_event.items():
        if earlier:
            # When it ended was not kept, so any earlier verdict may have been exported as final.
            had_verdict = any(review["verdict"] != _SUSPECTED for review in earlier)
            change = sa.update(events).filter_by(hospital=hospital, id=event_id)
            connection.execute(change.values(reviews=earlier, amended=had_verdict and events.c.ended))


def _in_utc(time: datetime) -> str:
    return time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC).isoformat()
