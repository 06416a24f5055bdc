"""End the events of streams that have stopped for good, so that none stays open for ever."""

from datetime import timedelta

from sqlalchemy import Connection

from ictal.server.messages.events import ended, is_by_clock, seconds_by_clock
from ictal.server.settings import Settings
from ictal.server.store import beds, events, hospitals, streams
from ictal.server.store.beds import Stopped
from ictal.server.store.changes import Change, save_changes
from ictal.server.store.database import Database
from ictal.server.store.schema import now
from ictal.server.store.streams import Checkpoint, StreamKey
from ictal.v1.detection_pb2 import Open
from ictal.v1.event_pb2 import EVENT_KIND_SIGNAL_LOST, Event

_MONITORED_AGAIN, _ABANDONED = "bed monitored again", "stream abandoned"


async def end_abandoned_events(database: Database, settings: Settings) -> None:
    """Any replica may do this. After an outage, bedsides first get time to come back."""
    if database.up_for < settings.replica_timeout and database.has_been_away:
        return
    for key in await database.read(_with_ends_due, settings):
        await database.write(_end, key, settings)


def _with_ends_due(connection: Connection, settings: Settings) -> list[StreamKey]:
    return [stream.key for stream in beds.stopped(connection) if _ends(connection, stream, settings)]


def _end(connection: Connection, key: StreamKey, settings: Settings) -> None:
    # The stream may have come back meanwhile, and under this lock it can store nothing.
    hospitals.lock(connection, key.hospital)
    for stream in beds.stopped(connection, key):
        save_changes(connection, _ends(connection, stream, settings), settings.webhooks)


def _ends(connection: Connection, stream: Stopped, settings: Settings) -> list[Change]:
    if not stream.has_successor and now() - stream.since < timedelta(seconds=settings.abandoned_timeout):
        return []
    key, reason = stream.key, _MONITORED_AGAIN if stream.has_successor else _ABANDONED
    # A bedside that is still connected expects to be monitored, so its signal is still lost.
    keeps_notice = stream.is_connected and not stream.has_successor
    due = [
        (position, event)
        for hospital, position, event in events.still_open(connection, [key.stream_id])
        if hospital == key.hospital and not (keeps_notice and event.kind == EVENT_KIND_SIGNAL_LOST)
    ]
    last = streams.get(connection, key) if due else None
    reached = max([last.position if last else 0, *(position for position, _ in due)])
    return [
        Change(key, last.epoch if last else 0, reached, ended(event, _duration(event, last, reached), reason))
        for _, event in due
    ]


def _duration(event: Event, last: Checkpoint | None, reached: int) -> float:
    """What was found in the signal lasts until the last sample that is known of."""
    if is_by_clock(event):
        return seconds_by_clock(event)
    rate = Open.FromString(last.opening).format.sampling_frequency if last else 0
    return max(event.duration, reached / rate - event.onset if rate else 0)
