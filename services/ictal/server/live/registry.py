"""The live streams of one replica: admit them, run their timers, and close them."""

import asyncio
import time
import uuid
from collections import Counter
from collections.abc import Sequence
from weakref import WeakValueDictionary

from ictal.server.auth import Authenticator, Caller
from ictal.server.errors import RefusalError, Status, exhausted, unavailable
from ictal.server.live import identity
from ictal.server.live.batcher import Batcher
from ictal.server.live.claims import Claim, Claimer
from ictal.server.live.heartbeat import ReplicaHeartbeat
from ictal.server.live.own_model import is_stand_in
from ictal.server.live.recent_ends import RecentEnds
from ictal.server.live.response_queue import PendingEvents
from ictal.server.live.session import Session
from ictal.server.live.shared_beds import SHARED_BED, sharing_beds
from ictal.server.live.writer import StoreWriter
from ictal.server.messages import fields
from ictal.server.messages.samples import SignalLayout
from ictal.server.models.registry import ModelRegistry
from ictal.server.observability import metrics
from ictal.server.settings import Settings
from ictal.server.store import reviews, streams
from ictal.server.store.database import Database
from ictal.server.store.streams import Checkpoint, Owner, StreamKey
from ictal.v1.detection_pb2 import DetectStreamResponse, Open
from ictal.v1.event_pb2 import Event

_OVERLOAD_LAG, _OVERLOAD_SECONDS = 1.0, 5.0
_CLOCK_SKEW_MICROSECONDS = 5_000_000
_TAKEN = "a newer connection has taken this stream."


class StreamRegistry:
    """While clients could not connect again, set `can_hand_over` to false, and no bed is asked to."""

    def __init__(
        self,
        settings: Settings,
        database: Database,
        models: ModelRegistry,
        writer: StoreWriter,
        authenticator: Authenticator,
    ) -> None:
        self.can_hand_over = True
        self._heartbeat = ReplicaHeartbeat(writer.replica_id, database, settings)
        self._recent_ends = RecentEnds()
        self._settings, self._database, self._models = settings, database, models
        self._writer, self._authenticator = writer, authenticator
        self._claimer = Claimer(settings, database, models, writer)
        self._batcher = Batcher()
        self._sessions: dict[StreamKey, Session] = {}
        self._per_hospital: Counter[str] = Counter()
        self._opening: WeakValueDictionary[StreamKey, asyncio.Lock] = WeakValueDictionary()
        self._per_model: Counter[tuple[str, str, str]] = Counter()
        self._refused: dict[StreamKey, int] = {}
        self._checked_at = time.time_ns() // 1000
        self._ticked_at = self._on_time_at = time.monotonic()
        self._is_draining = False
        metrics.STREAM_CAPACITY.set(settings.max_streams)

    @property
    def is_full(self) -> bool:
        """Whether the replica is at its limit of streams, or has lagged for some seconds."""
        is_behind = self._ticked_at - self._on_time_at > _OVERLOAD_SECONDS
        return is_behind or self._per_hospital.total() >= self._settings.max_streams

    async def open(self, caller: Caller, asked: Open) -> Session | DetectStreamResponse:
        """A session, or just the last response again if the stream has already finished."""
        layout = _check_open(asked)
        key = StreamKey(caller.hospital, asked.stream_id)
        async with self._opening.setdefault(key, asyncio.Lock()):
            older = self._sessions.get(key)
            self._check_room(caller.hospital, replaces=bool(older))
            self._per_hospital[caller.hospital] += 1
            displaces = bool(
                older and identity.displaces(older.opening, asked) and not older.samples.is_closed
            )
            try:
                if older:
                    identity.check_resumption(older.opening, asked)
                    older.close(RefusalError(Status.ABORTED, _TAKEN), at_once=True)
                    await older.publisher.has_ended.wait()
                claim = await self._claimer.claim(key, asked, layout)
            finally:
                self._per_hospital[caller.hospital] -= 1
            if claim.first_response.HasField("summary"):
                return claim.first_response
            if displaces:
                claim.first_response.opened.setup.warnings.append(identity.DISPLACED)
            session = Session(claim, caller, self._settings, self._batcher, self._writer, self._remove)
            self._sessions[key] = session
            self._count(claim, 1)
            session.publisher.notices.carry_on(self._recent_ends.take(key))
            if self._is_draining:
                session.close(_draining())
            return session

    def tick(self) -> None:
        """Run each session's timers, and measure the lag. Call this a few times a second."""
        moment = time.monotonic()
        # Old connections are closed to balance the load, but only when they could resume elsewhere.
        could_resume = self.can_hand_over and self._database.is_up and not self.is_full
        max_age = self._settings.max_stream_age if could_resume else 0
        was_stalled, self._ticked_at = moment - self._ticked_at > _OVERLOAD_LAG, moment
        lags = {False: 0.0, True: 0.0}
        for session in list(self._sessions.values()):
            if (lag := moment - session.samples.waiting_since) > 0:
                lags[session.loaded.is_remote] = max(lags[session.loaded.is_remote], lag)
            # After the event loop has stalled, read what arrived meanwhile before judging silence.
            if not was_stalled:
                session.tick(moment)
            is_old = moment - session.began > max_age * (1 + session.epoch % 200 / 1000)
            if max_age and is_old and not session.publisher.has_plugin_error:
                session.close(unavailable("connections are renewed now and then. Resume."), at_once=True)
        if lags[False] < _OVERLOAD_LAG:
            self._on_time_at = moment
        metrics.STREAM_LAG.set(max(lags.values()))

    async def send_heartbeat(self) -> None:
        due = {(key, each.epoch): each.publisher.notices.due_in for key, each in self._sessions.items()}
        await self._heartbeat.send({name: seconds for name, seconds in due.items() if seconds is not None})

    def update_metrics(self) -> None:
        sessions = self._sessions.values()
        metrics.STREAMS_IN_STATUS.set(sum(session.publisher.in_status for session in sessions))
        for window in ("5_minutes", "60_minutes"):
            burdens = (getattr(session.publisher.burden, f"last_{window}") for session in sessions)
            metrics.HIGHEST_BURDEN.labels(window).set(max(burdens, default=0))

    def close_unauthorised(self) -> None:
        """End the streams whose credential has expired or been revoked."""
        for session in list(self._sessions.values()):
            try:
                self._authenticator.recheck(session.caller)
            except RefusalError as refusal:
                session.close(refusal.with_traceback(None))

    async def close_taken(self) -> None:
        """End the streams that another replica has claimed since the last call, and warn of shared beds."""
        checked_at, refused, self._refused = time.time_ns() // 1000, self._refused, {}
        if self._sessions:
            since = self._checked_at - _CLOCK_SKEW_MICROSECONDS
            for key, owner in (await self._database.read(streams.owners, refused, since)).items():
                session = self._sessions.get(key)
                if session and (owner.epoch > session.epoch or refused.get(key) == session.epoch):
                    session.close(_why_lost(session, owner), at_once=True)
            for key in await sharing_beds(self._database, self._openings(), since):
                if session := self._sessions.get(key):
                    session.publisher.warn(SHARED_BED)
        self._checked_at = checked_at

    async def follow_verdicts(self) -> None:
        """Tell each stream of the verdicts on its open events, whichever replica took them."""
        sessions = self._sessions
        if wanted := [
            (key.hospital, each) for key in sessions for each in sessions[key].publisher.verdicts.open_ids
        ]:
            coverages = await self._database.read(reviews.coverages, wanted)
            if placed := [each for s in sessions.values() for each in s.publisher.note_verdicts(coverages)]:
                await self._database.write(reviews.place, placed)

    async def close_stand_ins(self) -> None:
        """Have streams resume with their own model once it can be had, but not during an event."""
        for key, session in list(self._sessions.items()):
            if session.is_provisional and self._database.is_up:
                if not await is_stand_in(key, session.opening, session.loaded, self._database, self._models):
                    session.is_provisional = False
                elif self.can_hand_over and not session.publisher.verdicts.open_ids:
                    session.close(unavailable("the stream's own model is back. Resume."), at_once=True)

    async def drain(self) -> None:
        """Save and close every stream, so that its client resumes on another replica."""
        self._is_draining = True
        while self._per_hospital.total():
            for session in list(self._sessions.values()):
                session.close(_draining(), at_once=True)
            await asyncio.sleep(0.02)

    def close(self) -> None:
        self._batcher.close()

    def events_stored(self, key: StreamKey, stored: Sequence[Event], unsent: Sequence[Event]) -> None:
        if session := self._sessions.get(key):
            session.publisher.responses.put(
                DetectStreamResponse(events=unsent, stored_event_ids=[event.id for event in stored])
            )

    def checkpoint_stored(self, checkpoint: Checkpoint, ends: PendingEvents | None) -> None:
        self._heartbeat.checkpoint_stored(checkpoint)
        session = self._sessions.get(checkpoint.key)
        if session and session.epoch == checkpoint.epoch:
            session.publisher.responses.checkpoint_position = checkpoint.position
            session.publisher.responses.put(DetectStreamResponse(), ends)

    def checkpoint_refused(self, checkpoint: Checkpoint) -> None:
        if checkpoint.key in self._sessions:
            self._refused[checkpoint.key] = checkpoint.epoch

    def _check_room(self, hospital: str, *, replaces: bool) -> None:
        limit = self._settings.max_streams_per_hospital
        if self._is_draining:
            reason, refusal = "draining", _draining()
        elif replaces:
            return
        elif self.is_full:
            reason, refusal = "full", exhausted("this replica is full. Connect again, to land on another.")
        elif self._per_hospital[hospital] >= limit:
            reason = "hospital_limit"
            refusal = exhausted(f"the hospital is at its limit of {limit} streams here.")
        else:
            return
        metrics.STREAMS_REFUSED.labels(reason).inc()
        raise refusal

    def _openings(self) -> dict[StreamKey, tuple[int, Open]]:
        return {key: (session.epoch, session.opening) for key, session in self._sessions.items()}

    def _remove(self, claim: Claim) -> None:
        publisher = self._sessions.pop(claim.key).publisher
        self._recent_ends.add(claim.key, publisher.notices.last_seen())
        if publisher.has_failed:
            self._heartbeat.drop(claim.key, claim.epoch, publisher.notices.lost_time)
        self._count(claim, -1)

    def _count(self, claim: Claim, change: int) -> None:
        self._per_hospital[claim.key.hospital] += change
        self._batcher.stream_count = len(self._sessions)
        metrics.ACTIVE_STREAMS.set(len(self._sessions))
        # A hospital may name a model after its patient, so only built-in names become labels.
        reference = claim.detector.loaded.reference
        name = "uploaded" if reference.version else reference.name
        labels = (name, str(reference.version), reference.digest[:12])
        self._per_model[labels] += change
        metrics.MODEL_STREAMS.labels(*labels).set(self._per_model[labels])
        if reference.version and not self._per_model[labels]:
            del self._per_model[labels]
            metrics.MODEL_STREAMS.remove(*labels)


def _check_open(asked: Open) -> SignalLayout:
    """Also gives the stream an id, if it has none."""
    for name in ("stream_id", "bed", "client_id"):
        fields.check_text(f"open.{name}", getattr(asked, name))
    fields.check_options("open.options", asked.options)
    fields.check_time("open.start_time", asked.start_time)
    layout = SignalLayout("open.format", asked.format)
    layout.check_position("open.received_position", asked.received_position)
    asked.stream_id = asked.stream_id or str(uuid.uuid4())
    asked.DiscardUnknownFields()
    return layout


def _draining() -> RefusalError:
    return unavailable("this replica is shutting down. Resume on another.")


def _why_lost(session: Session, owner: Owner) -> RefusalError:
    if owner.epoch < session.epoch:
        return unavailable("another recording has this stream id. Open it again to learn how they differ.")
    if owner == Owner(session.epoch + 1, connected=False):
        return unavailable("this replica was taken for dead. Resume.")
    return RefusalError(Status.ABORTED, _TAKEN)
