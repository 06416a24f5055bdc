"""The live streams of one replica: who is let in, what is due, and how they leave."""

import asyncio
import time
from collections import Counter
from collections.abc import Sequence
from weakref import WeakValueDictionary

from grpc import StatusCode

from ictal.server.errors import RefusalError, exhausted, unavailable
from ictal.server.live.batcher import Batcher
from ictal.server.live.claims import Claimer, check_resumption
from ictal.server.live.outlet import Announcement
from ictal.server.live.recorder import Recorder
from ictal.server.live.session import Session
from ictal.server.models.library import Library
from ictal.server.observability import metrics
from ictal.server.rpc.access import Caller, Gate
from ictal.server.rpc.samples import Layout
from ictal.server.settings import Settings
from ictal.server.store import streams
from ictal.server.store.database import Database
from ictal.server.store.streams import Checkpoint, Owner, StreamKey
from ictal.v1.detection_pb2 import DetectStreamResponse, Open
from ictal.v1.event_pb2 import Event

_OVERLOAD_LAG, _OVERLOAD_SECONDS = 1.0, 5.0
_CLOCK_SKEW_MICROSECONDS = 5_000_000
_TAKEN = "a newer connection has taken this stream."


class Ward:
    def __init__(
        self, settings: Settings, database: Database, library: Library, recorder: Recorder, gate: Gate
    ) -> None:
        self._settings, self._database, self._recorder, self._gate = settings, database, recorder, gate
        self._claimer = Claimer(settings, database, library, recorder)
        self._batcher = Batcher()
        self._sessions: dict[StreamKey, Session] = {}
        self._places: Counter[str] = Counter()
        self._opening: WeakValueDictionary[StreamKey, asyncio.Lock] = WeakValueDictionary()
        self._models: Counter[tuple[str, str, str]] = Counter()
        self._doubted: set[StreamKey] = set()
        self._asked_at = time.time_ns() // 1000
        self._ticked = self._kept_up = time.monotonic()
        self._is_draining = False
        metrics.STREAM_CAPACITY.set(settings.max_streams)

    @property
    def is_full(self) -> bool:
        """At its limit, or behind for some seconds with the streams that it has."""
        is_behind = self._ticked - self._kept_up > _OVERLOAD_SECONDS
        return is_behind or self._places.total() >= self._settings.max_streams

    async def open(self, caller: Caller, asked: Open, layout: Layout) -> Session | DetectStreamResponse:
        """A session, or the only response for a client that did not hear its stream finish."""
        key = StreamKey(caller.hospital, asked.stream_id)
        async with self._opening.setdefault(key, asyncio.Lock()):
            older = self._sessions.get(key)
            self._check_room(caller.hospital, replaces=bool(older))
            self._places[caller.hospital] += 1
            try:
                if older:
                    check_resumption(older.opening, asked)
                    older.close(RefusalError(StatusCode.ABORTED, _TAKEN), at_once=True)
                    await older.is_over.wait()
                claim = await self._claimer.claim(key, asked, layout)
            finally:
                self._places[caller.hospital] -= 1
            if claim.greeting.HasField("summary"):
                return claim.greeting
            session = Session(claim, caller, self._settings, self._batcher, self._recorder, self._remove)
            self._sessions[key] = session
            self._count(session, 1)
            if self._is_draining:
                session.close(_draining())
            return session

    def tick(self) -> None:
        """Call this a few times a second."""
        moment = time.monotonic()
        # A stream is sent away to balance the load only when it could resume elsewhere.
        oldest_age = self._settings.max_stream_age if self._database.is_up and not self.is_full else 0
        was_stalled, self._ticked = moment - self._ticked > _OVERLOAD_LAG, moment
        lags = {False: 0.0, True: 0.0}
        for session in list(self._sessions.values()):
            if (lag := moment - session.waiting_since) > 0:
                lags[session.loaded.is_remote] = max(lags[session.loaded.is_remote], lag)
            # After a stall, what was sent meanwhile is read before silence is judged.
            if not was_stalled:
                session.tick(moment)
            is_old = moment - session.began > oldest_age * (1 + session.epoch % 200 / 1000)
            if oldest_age and is_old and not session.has_plugin_error:
                session.close(unavailable("connections are renewed now and then. Resume."), at_once=True)
        if lags[False] < _OVERLOAD_LAG:
            self._kept_up = moment
        metrics.STREAM_LAG.set(max(lags.values()))

    def survey(self) -> None:
        """Call this every second."""
        sessions = list(self._sessions.values())
        metrics.STREAMS_IN_STATUS.set(sum(session.in_status for session in sessions))
        for window in ("5_minutes", "60_minutes"):
            burdens = (getattr(session.burden, f"last_{window}") for session in sessions)
            metrics.HIGHEST_BURDEN.labels(window).set(max(burdens, default=0))
        for session in sessions:
            try:
                self._gate.recheck(session.caller)
            except RefusalError as refusal:
                session.close(refusal.with_traceback(None))

    async def yield_taken(self) -> None:
        """End the streams that another replica has claimed since this was last asked."""
        asked_at, doubted, self._doubted = time.time_ns() // 1000, self._doubted, set()
        if self._sessions:
            since = self._asked_at - _CLOCK_SKEW_MICROSECONDS
            for key, owner in (await self._database.read(streams.owners, doubted, since)).items():
                if (session := self._sessions.get(key)) and owner.epoch > session.epoch:
                    session.close(_why_lost(session, owner), at_once=True)
        self._asked_at = asked_at

    async def drain(self) -> None:
        """Save every stream and send it elsewhere."""
        self._is_draining = True
        while self._places.total():
            for session in list(self._sessions.values()):
                session.close(_draining(), at_once=True)
            await asyncio.sleep(0.02)

    def close(self) -> None:
        self._batcher.close()

    def events_stored(self, key: StreamKey, stored: Sequence[Event]) -> None:
        if session := self._sessions.get(key):
            session.outlet.put(DetectStreamResponse(stored_event_ids=[event.id for event in stored]))

    def checkpoint_stored(self, checkpoint: Checkpoint, ends: Announcement | None) -> None:
        session = self._sessions.get(checkpoint.key)
        if session and session.epoch == checkpoint.epoch:
            session.outlet.checkpoint_position = checkpoint.position
            session.outlet.put(DetectStreamResponse(), ends)

    def checkpoint_refused(self, checkpoint: Checkpoint) -> None:
        if checkpoint.key in self._sessions:
            self._doubted.add(checkpoint.key)

    def _check_room(self, hospital: str, *, replaces: bool) -> None:
        limit = self._settings.max_streams_per_hospital
        if self._is_draining:
            reason, refusal = "draining", _draining()
        elif replaces:
            return
        elif self.is_full:
            reason, refusal = "full", exhausted("this replica is full. Connect again, to land on another.")
        elif self._places[hospital] >= limit:
            reason, refusal = (
                "hospital_limit",
                exhausted(f"the hospital is at its limit of {limit} streams here."),
            )
        else:
            return
        metrics.STREAMS_REFUSED.labels(reason).inc()
        raise refusal

    def _remove(self, session: Session) -> None:
        del self._sessions[session.key]
        self._count(session, -1)

    def _count(self, session: Session, change: int) -> None:
        self._places[session.key.hospital] += change
        self._batcher.streams = len(self._sessions)
        metrics.ACTIVE_STREAMS.set(len(self._sessions))
        # A hospital may name a model after its patient, so only built-in names become labels.
        reference = session.loaded.reference
        name = "uploaded" if reference.version else reference.name
        labels = (name, str(reference.version), reference.digest[:12])
        self._models[labels] += change
        metrics.MODEL_STREAMS.labels(*labels).set(self._models[labels])
        if reference.version and not self._models[labels]:
            del self._models[labels]
            metrics.MODEL_STREAMS.remove(*labels)


def _draining() -> RefusalError:
    return unavailable("this replica is shutting down. Resume on another.")


def _why_lost(session: Session, owner: Owner) -> RefusalError:
    if owner == Owner(session.epoch + 1, connected=False):
        return unavailable("this replica was taken for dead. Resume.")
    return RefusalError(StatusCode.ABORTED, _TAKEN)
