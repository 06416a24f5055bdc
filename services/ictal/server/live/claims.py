"""Begin a stream, or take it over from its checkpoint. The newest connection wins."""

import asyncio
import logging
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta

from grpc import StatusCode
from sqlalchemy import Connection

from ictal.server.errors import RefusalError, StoreUnavailableError, invalid, precondition, unavailable
from ictal.server.events.ledger import Ledger, open_events
from ictal.server.live import naming
from ictal.server.live.assessor import Assessor
from ictal.server.live.recorder import Recorder
from ictal.server.models.library import Library, Loaded
from ictal.server.rpc import results
from ictal.server.rpc.samples import Layout
from ictal.server.settings import Settings
from ictal.server.store import events, streams
from ictal.server.store.database import Database
from ictal.server.store.schema import now
from ictal.server.store.streams import Checkpoint, StreamKey
from ictal.v1.detection_pb2 import DetectStreamResponse, Open, Opened
from ictal.v1.event_pb2 import Event

_log = logging.getLogger(__name__)
_PATIENCE = 4.0
_ATTEMPTS = 3
# When a replica dies its beds all come at once. In turns most are quick; together all would be late.
_CLAIMS_AT_ONCE = 4
_MOST_EVENTS_RESENT = 1000
_NO_CHECKPOINT = "The database is away, so the stream begins without any checkpoint that it had."
_NO_MODEL = "The stream's own model cannot be looked up, so the server's default stands in."
_LOST_STATE = "The model has changed since the checkpoint, so the patient's background is learnt anew."


@dataclass(frozen=True)
class Claim:
    """A stream that this replica now owns. `greeting` is the first response; with a summary, the last."""

    key: StreamKey
    epoch: int
    opening: Open
    assessor: Assessor
    greeting: DetectStreamResponse


class Claimer:
    def __init__(self, settings: Settings, database: Database, library: Library, recorder: Recorder) -> None:
        self._settings, self._database, self._library, self._recorder = settings, database, library, recorder
        self._turns = asyncio.Semaphore(_CLAIMS_AT_ONCE)

    async def claim(self, key: StreamKey, asked: Open, layout: Layout) -> Claim:
        """No other connection to the stream may be live on this replica."""
        async with self._turns:
            own = self._recorder.waiting_checkpoint(key)
            untold = [c.event for c in self._recorder.waiting_changes(key.hospital) if c.key == key]
            with suppress(StoreUnavailableError):
                if self._database.is_up:
                    # While a claim is prepared, another replica may give the silent stream up for lost.
                    for _ in range(_ATTEMPTS):
                        if claim := await self._claim_stored(key, asked, layout, own, untold):
                            return claim
                    raise unavailable("the stream changed hands while it was being opened. Try again.")
            if asked.require_checkpoint and not own:
                raise StoreUnavailableError
            opening, warnings = _continued(own, asked), [] if own else [_NO_CHECKPOINT]
            loaded = await self._library.at_hand(key.hospital, opening.options.model)
            assessor = await self._assessor(loaded, layout, opening, warnings)
            return self._claimed(key, _epoch_after(own), opening, assessor, own, 0, untold, warnings)

    async def _claim_stored(
        self, key: StreamKey, asked: Open, layout: Layout, own: Checkpoint | None, untold: list[Event]
    ) -> Claim | None:
        seen = await self._database.read(streams.get, key, patience=_PATIENCE)
        if own and seen and (own.epoch, own.update_time) < (seen.epoch, seen.update_time):
            own = None
        opening, loaded = _continued(own or seen, asked), None
        warnings: list[str] = []
        try:
            loaded = await self._library.choose(key.hospital, opening.options)
        except RefusalError:
            # Replicas differ during an upgrade, and a bed that is being monitored must not be dropped.
            if not (own or seen):
                raise
        assessor = await self._assessor(loaded, layout, opening, warnings)
        due = now() + timedelta(seconds=self._settings.owner_timeout)
        wanted = Checkpoint(*key, _epoch_after(own), opening.SerializeToString(), due_time=due)
        stored, missed = await self._database.write(
            _take, wanted, seen, asked.received_position, patience=_PATIENCE
        )
        if not stored:
            return None
        # Only what is in the database is safe, though this replica may know more.
        start = own if own and own.position >= stored.position else stored
        return self._claimed(
            key, stored.epoch, opening, assessor, start, stored.position, missed + untold, warnings
        )

    async def _assessor(
        self, loaded: Loaded | None, layout: Layout, opening: Open, warnings: list[str]
    ) -> Assessor:
        if not loaded:
            loaded = await self._library.default()
            warnings.append(_NO_MODEL)
        opening.options.model.CopyFrom(loaded.reference)
        return await asyncio.to_thread(Assessor, loaded, layout, opening.options, self._settings)

    def _claimed(
        self,
        key: StreamKey,
        epoch: int,
        opening: Open,
        assessor: Assessor,
        start: Checkpoint | None,
        safe: int,
        missed: list[Event],
        warnings: list[str],
    ) -> Claim:
        greeting = DetectStreamResponse()
        if start and start.finished:
            ledger = Ledger(results.NotedBurden(self._settings.status_rule))
            ledger.restore(start.ledger)
            greeting.summary.CopyFrom(ledger.summary(start.position / assessor.layout.rate))
        elif start and not assessor.restore(start):
            _log.warning("a checkpoint is of another model, so its stream learns the background anew")
            warnings.append(_LOST_STATE)
        position = start.position if start and start.finished else assessor.engine.position
        latest = {event.id: event for event in missed}
        for event in open_events(start.ledger if start and position else {}):
            whole = naming.placed(key, opening, event)
            latest.setdefault(whole.id, whole)
        setup = results.setup_of(assessor.loaded, assessor.montage, warnings)
        greeting.opened.CopyFrom(Opened(stream_id=key.stream_id, resume_position=position, setup=setup))
        greeting.position, greeting.checkpoint_position = position, min(safe, position)
        greeting.events.extend(latest.values())
        return Claim(key, epoch, opening, assessor, greeting)


def check_resumption(before: Open, asked: Open) -> None:
    """Refuse a connection that would make one recording of two, or that its own client has abandoned."""
    if asked.client_id and asked.client_id == before.client_id and asked.attempt < before.attempt:
        raise RefusalError(StatusCode.ABORTED, "this client has since made a newer connection to the stream.")
    old, new = before.options, asked.options
    is_same = {
        "format.channels": before.format.channels == asked.format.channels,
        "format.sampling_frequency": before.format.sampling_frequency == asked.format.sampling_frequency,
        "options.patient_id": old.patient_id == new.patient_id,
        "options.montage": (old.montage or "auto") == (new.montage or "auto"),
        "options.sensitivity": (old.sensitivity or "balanced") == (new.sensitivity or "balanced"),
        "options.model": new.model.name in ("", old.model.name)
        and new.model.version in (0, old.model.version),
    }
    for field, holds in is_same.items():
        if not holds and not (field == "options.model" and _is_same_client(before, asked)):
            raise invalid(f"open.{field}", "it differs from when the stream began. Use a new stream_id.")


def _continued(checkpoint: Checkpoint | None, asked: Open) -> Open:
    """The opening as it is stored: the model and the start time stay as they first were."""
    opening = Open()
    opening.CopyFrom(asked)
    if checkpoint:
        before = Open.FromString(checkpoint.opening)
        if checkpoint.finished and not _is_same_client(before, asked):
            raise precondition("open.stream_id: that stream is finished. Use a new one for each recording.")
        check_resumption(before, asked)
        opening.options.model.CopyFrom(before.options.model)
        opening.start_time.CopyFrom(before.start_time)
    elif not asked.HasField("start_time"):
        opening.start_time.GetCurrentTime()
    return opening


def _take(
    connection: Connection, wanted: Checkpoint, seen: Checkpoint | None, received: int
) -> tuple[Checkpoint | None, list[Event]]:
    stored = streams.claim(connection, wanted, seen)
    if not (stored and seen):
        return stored, []
    return stored, events.of_stream(connection, *wanted.key, received, _MOST_EVENTS_RESENT)


def _is_same_client(before: Open, asked: Open) -> bool:
    return bool(asked.client_id) and asked.client_id == before.client_id


def _epoch_after(own: Checkpoint | None) -> int:
    return max(time.time_ns() // 1000, own.epoch + 1 if own else 0)
