"""Turn events into rows and back, and filters into conditions."""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ColumnElement, Row

from ictal.server.store.schema import events
from ictal.v1.event_pb2 import Burden, Event, EventFilter, EventKind, Review, Verdict
from ictal.v1.model_pb2 import ModelReference

_PLAIN = (
    "id",
    "stream_id",
    "patient_id",
    "bed",
    "onset",
    "duration",
    "ended",
    "alarm_time",
    "confidence",
    "reason",
    "continues",
    "end_reason",
)
_MATCHED = ("stream_id", "patient_id", "bed")


def to_row(event: Event) -> dict[str, Any]:
    """The columns that detection decides."""
    return {
        **{name: getattr(event, name) for name in _PLAIN},
        "kind": EventKind.Name(event.kind),
        "channels": list(event.channels),
        "burden_5_minutes": event.burden.last_5_minutes,
        "burden_60_minutes": event.burden.last_60_minutes,
        "model_name": event.model.name,
        "model_version": event.model.version,
        "model_digest": event.model.digest,
        "onset_time": event.onset_time.ToDatetime(UTC),
    }


def from_row(row: Row[Any]) -> Event:
    event = Event(
        **{name: getattr(row, name) for name in _PLAIN},
        kind=row.kind,
        channels=row.channels,
        burden=Burden(last_5_minutes=row.burden_5_minutes, last_60_minutes=row.burden_60_minutes),
        model=ModelReference(name=row.model_name, version=row.model_version, digest=row.model_digest),
        onset_time=row.onset_time,
        create_time=row.create_time,
        stored=True,
        verdict=row.verdict,
        amended=row.amended,
    )
    if row.review_time:
        event.review.CopyFrom(Review(reviewer=row.reviewer, note=row.note, review_time=row.review_time))
        for review in reviews_of(row):
            time = datetime.fromisoformat(review["review_time"])
            event.reviews.add(**{**review, "review_time": time})
    return event


def reviews_of(row: Row[Any]) -> list[dict[str, Any]]:
    """Oldest first. During an upgrade, a replica of schema 0001 stores a review only in the plain columns."""
    reviews: list[dict[str, Any]] = row.reviews or []
    if not row.review_time or (reviews and reviews[-1]["review_time"] == row.review_time.isoformat()):
        return reviews
    last = {"verdict": row.verdict, "reviewer": row.reviewer, "note": row.note}
    return [*reviews, last | {"review_time": row.review_time.isoformat()}]


def wanted_values(wanted: EventFilter) -> dict[str, set[str]]:
    """The values that the filter allows, for each column of text that it narrows."""
    values = {name: {getattr(wanted, name)} - {""} for name in _MATCHED}
    values["kind"] = {EventKind.Name(kind) for kind in wanted.kinds}
    values["verdict"] = {Verdict.Name(verdict) for verdict in wanted.verdicts}
    return {name: allowed for name, allowed in values.items() if allowed}


def conditions(hospital: str, wanted: EventFilter) -> list[ColumnElement[bool]]:
    """Text is compared in a form that no index serves, which leaves the choice of index to the query."""
    found = [events.c.hospital == hospital]
    found += [events.c[name].concat("").in_(allowed) for name, allowed in wanted_values(wanted).items()]
    if wanted.HasField("since"):
        found.append(events.c.onset_time >= wanted.since.ToDatetime(UTC))
    if wanted.HasField("until"):
        found.append(events.c.onset_time < wanted.until.ToDatetime(UTC))
    return found


def matches(event: Event, wanted: EventFilter) -> bool:
    """The same test for an event that has not reached the database."""
    onset = event.onset_time.ToMicroseconds()
    return (
        all(getattr(wanted, name) in ("", getattr(event, name)) for name in _MATCHED)
        and (not wanted.kinds or event.kind in wanted.kinds)
        and (not wanted.verdicts or event.verdict in wanted.verdicts)
        and (not wanted.HasField("since") or onset >= wanted.since.ToMicroseconds())
        and (not wanted.HasField("until") or onset < wanted.until.ToMicroseconds())
    )
