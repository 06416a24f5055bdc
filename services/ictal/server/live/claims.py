"""Begin a stream, or take it over from its checkpoint. The newest connection wins."""

import asyncio
import logging
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta

from sqlalchemy import Connection

from ictal.detection.events.lifecycle import EventChange, LifecycleState
from ictal.server.errors import RefusalError, StoreUnavailableError, precondition, unavailable
from ictal.server.live import event_state, identity
from ictal.server.live.claim_slots import Slot, slot_of
from ictal.server.live.detector import StreamDetector
from ictal.server.live.heartbeat import GRACE_SECONDS
from ictal.server.live.own_model import keep_own_model
from ictal.server.live.shared_beds import SHARED_BED
from ictal.server.live.writer import StoreWriter
from ictal.server.messages import results
from ictal.server.messages.events import from_message, of_stream
from ictal.server.messages.samples import SignalLayout
from ictal.server.models.registry import LoadedModel, ModelRegistry
from ictal.server.settings import Settings
from ictal.server.store import beds, events, streams
from ictal.server.store.database import Database
from ictal.server.store.schema import now
from ictal.server.store.streams import Checkpoint, StreamKey
from ictal.v1.detection_pb2 import DetectStreamResponse, Open, Opened
from ictal.v1.event_pb2 import EVENT_KIND_SEIZURE, Event

_log = logging.getLogger(__name__)
_TIMEOUT = 4.0
_ATTEMPTS = 3
_CLAIMS_AT_ONCE = 4
_MAX_EVENTS_RESENT = 1000
_NO_CHECKPOINT = "The database is away, so the stream begins without any checkpoint that it had."
_NO_MODEL = "The stream's own model cannot be looked up, so the server's default stands in."
_LOST_STATE = "The model has changed since the checkpoint, so the patient's background is learnt anew."
_LATER_FORMAT = (
    "A newer Ictal stored the checkpoint, so the patient's background is learnt anew, "
    "and the time before it counts as not assessed."
)


@dataclass(frozen=True)
class Claim:
    """A stream that this replica now owns. If it had finished, `first_response` holds its summary.

    `opening` names the stream's own model. A claim `is_provisional` if the database could not confirm that.
    `silence` is the seconds for which no samples had come when it was made, as far as that is known.
    `unscored` is the same for results, if the connection before was not seen to end.
    """

    key: StreamKey
    epoch: int
    opening: Open
    detector: StreamDetector
    first_response: DetectStreamResponse
    is_provisional: bool = False
    silence: float = 0.0
    unscored: float = 0.0

    @property
    def running(self) -> Open:
        """The opening with the model that is in use, for events."""
        return _with_model(self.opening, self.detector)


class Claimer:
    def __init__(
        self, settings: Settings, database: Database, models: ModelRegistry, writer: StoreWriter
    ) -> None:
        self._settings, self._database, self._models, self._writer = settings, database, models, writer
        self._limit = asyncio.Semaphore(_CLAIMS_AT_ONCE)

    async def claim(self, key: StreamKey, asked: Open, layout: SignalLayout) -> Claim:
        """No other connection to the stream may be live on this replica."""
        async with slot_of(self._limit) as slot:
            local = self._writer.waiting_checkpoint(key)
            unstored = [c.event for c in self._writer.waiting_changes(key.hospital) if c.key == key]
            with suppress(StoreUnavailableError):
                if self._database.is_up:
                    # While a claim is prepared, another replica may release the stream as overdue.
                    for _ in range(_ATTEMPTS):
                        if claim := await self._claim_stored(key, asked, layout, local, unstored, slot):
                            return claim
                    raise unavailable("the stream changed hands while it was being opened. Try again.")
            if asked.require_checkpoint and not local:
                raise StoreUnavailableError
            opening, warnings = identity.continued(local, asked), [] if local else [_NO_CHECKPOINT]
            opening.options.model.CopyFrom(
                self._models.choose_without_database(key.hospital, opening.options)
            )
            loaded = await slot.release_if_slow(
                self._models.get_without_database(key.hospital, opening.options.model)
            )
            detector = await self._detector(loaded, layout, opening, warnings)
            first = _resume(key, opening, detector, local, unstored, warnings)
            identity.note_restart(local, asked, first)
            return Claim(key, _epoch_after(local), opening, detector, first, is_provisional=True)

    async def _claim_stored(
        self,
        key: StreamKey,
        asked: Open,
        layout: SignalLayout,
        local: Checkpoint | None,
        unstored: list[Event],
        slot: Slot,
    ) -> Claim | None:
        """`local` is a checkpoint that this replica has yet to store. None if the stream changed hands."""
        seen = await self._database.read(streams.get, key, timeout=_TIMEOUT)
        if local and seen and (local.epoch, local.update_time) < (seen.epoch, seen.update_time):
            local = None
        opening, loaded = identity.continued(local or seen, asked), None
        if local and seen:
            keep_own_model(opening, seen.opening)
        warnings: list[str] = []
        try:
            if opening.options.model.name:
                loading = self._models.get_pinned(key.hospital, opening.options.model)
            else:
                loading = self._models.choose(key.hospital, opening.options)
            loaded = await slot.release_if_slow(loading)
        except RefusalError:
            # Replicas differ during an upgrade, and a bed that is being monitored must not be dropped.
            if not (local or seen):
                raise
        detector = await self._detector(loaded, layout, opening, warnings)
        beat = None
        if seen and seen.replica and not local:
            beat = await self._database.read(streams.heartbeat_due_time, seen.replica, timeout=_TIMEOUT)
        due = now() + timedelta(seconds=self._settings.owner_timeout)
        wanted = Checkpoint(
            *key,
            _epoch_after(local),
            opening.SerializeToString(),
            due_time=due,
            bed=opening.bed,
            patient_id=opening.options.patient_id,
            replica=self._writer.replica_id,
        )
        stored, missed, shares_bed = await self._database.write(
            _take, wanted, seen, asked.received_position, timeout=_TIMEOUT
        )
        if not stored:
            return None
        if shares_bed:
            warnings.append(SHARED_BED)
        start = local if local and local.position >= stored.position else stored
        first = _resume(key, opening, detector, start, missed + unstored, warnings)
        # The client may drop only the samples that the stored checkpoint covers, even if ours is later.
        first.checkpoint_position = min(stored.position, first.position)
        identity.note_restart(local or seen, asked, first)
        silence, unscored = self._time_waited(local or seen)
        if beat:
            # A replica that has stopped has given no result since about its last heartbeat.
            unscored = max(unscored, self._settings.replica_timeout - (beat - now()).total_seconds())
        return Claim(key, stored.epoch, opening, detector, first, silence=silence, unscored=unscored)

    def _time_waited(self, before: Checkpoint | None) -> tuple[float, float]:
        """The seconds without samples, and those without a result."""
        if not before or not before.due_time:
            return 0.0, 0.0
        waited = self._settings.signal_timeout - (before.due_time - now()).total_seconds()
        return (0.0, max(waited + GRACE_SECONDS, 0)) if before.connected else (max(waited, 0), 0.0)

    async def _detector(
        self, loaded: LoadedModel | None, layout: SignalLayout, opening: Open, warnings: list[str]
    ) -> StreamDetector:
        if loaded:
            opening.options.model.CopyFrom(loaded.reference)
        else:
            loaded = await self._models.default()
            warnings.append(_NO_MODEL)
        return await asyncio.to_thread(StreamDetector, loaded, layout, opening.options, self._settings)


def _resume(
    key: StreamKey,
    opening: Open,
    detector: StreamDetector,
    start: Checkpoint | None,
    missed: list[Event],
    warnings: list[str],
) -> DetectStreamResponse:
    """Bring the detector to its checkpoint, if it has one, and return the stream's first response."""
    first = DetectStreamResponse()
    if start and start.finished:
        if not (state := event_state.unpack(start.ledger)):
            raise precondition(
                "open.stream_id: a newer Ictal finished that stream. ListEvents has its events."
            )
        first.position = start.position
        first.summary.CopyFrom(results.summary_of(state, start.position / detector.layout.rate))
        first.summary.bridged = event_state.bridged(start.ledger)
    elif start:
        first.bridged = event_state.bridged(start.ledger)
        warnings = [*warnings, *_restore(detector, start)]
        first.position = detector.engine.position
    latest = {event.id: event for event in missed}
    continued = {event.continues for event in missed}
    for event in event_state.open_events(start.ledger) if start and first.position else ():
        if (whole := of_stream(key, opening, event)).id not in continued:
            latest.setdefault(whole.id, whole)
    first.events.extend(latest.values())
    detector.events.expect(_open_seizures(first, opening.received_position / detector.layout.rate))
    setup = results.setup_of(detector.loaded, detector.engine.montage, warnings)
    first.opened.CopyFrom(Opened(stream_id=key.stream_id, resume_position=first.position, setup=setup))
    first.opened.MergeFrom(Opened(start_time=opening.start_time, bed=opening.bed))
    return first


def _open_seizures(first: DetectStreamResponse, received: float) -> list[EventChange]:
    """Each has lasted at least as far as the client has had results."""
    found = (e for e in first.events if e.kind == EVENT_KIND_SEIZURE and not (e.ended or e.continues))
    return [replace(from_message(e), duration=max(e.duration, received - e.onset)) for e in found]


def _restore(detector: StreamDetector, start: Checkpoint) -> list[str]:
    """Returns a warning if the stream cannot carry on exactly."""
    if not (state := event_state.unpack(start.ledger)):
        _log.warning("a checkpoint is of a newer format, so its stream learns the background anew")
        unknown = LifecycleState(unassessed_seconds=start.position / detector.layout.rate)
        detector.restore(start.position, None, unknown)
        return [_LATER_FORMAT]
    if not detector.restore(start.position, start.snapshot, state):
        _log.warning("a checkpoint is of another model, so its stream learns the background anew")
        return [_LOST_STATE]
    return []


def _take(
    connection: Connection, wanted: Checkpoint, seen: Checkpoint | None, received: int
) -> tuple[Checkpoint | None, list[Event], bool]:
    """Claim the stream. Read the events that its client may have missed, and whether its bed is shared."""
    if not (stored := streams.claim(connection, wanted, seen)):
        return None, [], False
    missed = events.of_stream(connection, *wanted.key, received, _MAX_EVENTS_RESENT) if seen else []
    return stored, missed, beds.has_another_patient(connection, wanted)


def _with_model(opening: Open, detector: StreamDetector) -> Open:
    running = Open()
    running.CopyFrom(opening)
    running.options.model.CopyFrom(detector.loaded.reference)
    return running


def _epoch_after(local: Checkpoint | None) -> int:
    return max(time.time_ns() // 1000, local.epoch + 1 if local else 0)
