"""Report the signal as lost for overdue streams: those that no replica is serving."""

from datetime import timedelta

from sqlalchemy import Connection

from ictal.server.messages.events import notice
from ictal.server.observability import metrics
from ictal.server.settings import Settings
from ictal.server.store import events, streams
from ictal.server.store.changes import Change, save_changes
from ictal.server.store.database import Database
from ictal.server.store.schema import now
from ictal.server.store.streams import Checkpoint
from ictal.v1.detection_pb2 import Open
from ictal.v1.event_pb2 import EVENT_KIND_SIGNAL_LOST

_BATCH_SIZE = 25
_LATE_HEARTBEAT = 2.0


async def report_overdue_streams(database: Database, settings: Settings) -> None:
    """Any replica may do this. After an outage, the others first get time to show that they are alive."""
    while late := await database.read(_late, database.up_for, settings):
        if database.has_been_away and database.up_for < settings.signal_timeout:
            return
        raised = await database.write(_release, late, settings)
        metrics.ALARMS.labels(metrics.kind_label(EVENT_KIND_SIGNAL_LOST)).inc(raised)
        if len(late) < _BATCH_SIZE:
            return


def _late(connection: Connection, up_for: float, settings: Settings) -> list[Checkpoint]:
    late = streams.overdue(connection, up_for > settings.owner_timeout, _BATCH_SIZE)
    if up_for > settings.replica_timeout:
        late += streams.of_dead_replicas(connection, _BATCH_SIZE)
    if settings.replica_timeout < up_for <= settings.owner_timeout:
        # Checkpoints may still be on their way, but not from a replica whose heartbeat has stopped.
        due_before = now() + timedelta(seconds=settings.replica_timeout - _LATE_HEARTBEAT)
        late += streams.overdue_of_late_replicas(connection, due_before, _BATCH_SIZE)
    return late


def _release(connection: Connection, late: list[Checkpoint], settings: Settings) -> int:
    open_events = events.still_open(connection, [checkpoint.stream_id for checkpoint in late])
    known = {(hospital, e.stream_id) for hospital, _, e in open_events if e.kind == EVENT_KIND_SIGNAL_LOST}
    notices = []
    for stream in sorted(late, key=lambda checkpoint: checkpoint.key):
        if streams.release(connection, stream) and stream.key not in known:
            reason = "replica lost" if stream.connected else "disconnected"
            place = (stream.epoch + 1, stream.position)
            opening = Open.FromString(stream.opening)
            lost = notice(stream.key, opening, *place, settings.signal_timeout, reason)
            notices.append(Change(stream.key, *place, lost))
    return len(save_changes(connection, notices, settings.webhooks))
