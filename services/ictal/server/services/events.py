"""EventService: list, watch and review."""

import asyncio
import re
import time
from contextlib import suppress

from grpc import StatusCode

from ictal.server.errors import RefusalError, StoreUnavailableError, invalid, not_found, unavailable
from ictal.server.events.feed import Feed
from ictal.server.jobs import Quota
from ictal.server.live.recorder import Recorder
from ictal.server.observability import metrics
from ictal.server.rpc import fields
from ictal.server.rpc.access import Caller, Gate
from ictal.server.rpc.transport import Call, needs
from ictal.server.settings import Settings
from ictal.server.store import events, hospitals
from ictal.server.store.database import Database
from ictal.server.store.event_rows import matches
from ictal.v1 import event_pb2 as pb

_HEARTBEAT = 1.0
_PATIENCE = 1.5
_EVENTS_A_RESPONSE = 200
_NO_EVENT = "id: the hospital has no such event."


class EventService:
    descriptor = pb.DESCRIPTOR.services_by_name["EventService"]

    def __init__(
        self, settings: Settings, database: Database, feed: Feed, recorder: Recorder, gate: Gate
    ) -> None:
        self._settings, self._database, self._feed = settings, database, feed
        self._recorder, self._gate = recorder, gate
        self._quota = Quota(settings.max_watchers_per_hospital, "watchers")

    @needs("read")
    async def list_events(self, request: pb.ListEventsRequest, caller: Caller) -> pb.ListEventsResponse:
        fields.check_filter(request.filter)
        (before,) = fields.read_page_token(request.page_token, 0)
        size = fields.page_size(request.page_size)
        page = await self._database.read(events.newest, caller.hospital, request.filter, before, size)
        token = fields.page_token(page.rest) if page.rest else ""
        return pb.ListEventsResponse(events=page.events, next_page_token=token, cursor=str(page.head))

    @needs("read")
    async def get_event(self, request: pb.GetEventRequest, caller: Caller) -> pb.GetEventResponse:
        fields.check_text("id", request.id)
        if not (event := await self._database.read(events.get, caller.hospital, request.id)):
            raise not_found(_NO_EVENT)
        return pb.GetEventResponse(event=event)

    @needs("review")
    async def review_event(self, request: pb.ReviewEventRequest, caller: Caller) -> pb.ReviewEventResponse:
        fields.check_text("id", request.id)
        fields.check_text("reviewer", request.reviewer)
        fields.check_text("note", request.note, fields.LONGEST_TEXT)
        if request.verdict not in pb.Verdict.values()[1:]:
            raise invalid("verdict", "use VERDICT_CONFIRMED, VERDICT_DISMISSED or VERDICT_SUSPECTED.")
        request.reviewer = request.reviewer or caller.name
        delivered = self._settings.webhooks
        if not (
            event := await self._database.write(
                events.review, caller.hospital, caller.name, request, delivered
            )
        ):
            raise not_found(_NO_EVENT)
        self._feed.nudge()
        return pb.ReviewEventResponse(event=event)

    @needs("read")
    async def watch_events(
        self, request: pb.WatchEventsRequest, call: Call[pb.WatchEventsRequest], caller: Caller
    ) -> None:
        fields.check_filter(request.filter)
        with self._quota.held(caller.hospital), metrics.WATCHERS.track_inprogress():
            self._feed.watchers += 1
            try:
                self._feed.nudge()
                await self._follow(
                    request.filter, await self._start(caller.hospital, request.cursor), call, caller
                )
            finally:
                self._feed.watchers -= 1
        raise unavailable("this replica is shutting down. Resume on another.")

    async def _start(self, hospital: str, cursor: str) -> int:
        if not re.fullmatch("[0-9]{0,18}", cursor):
            raise invalid("cursor", "it is not one that this service gave.")
        try:
            head = await self._database.read(hospitals.head, hospital, patience=_PATIENCE)
        except StoreUnavailableError:
            return int(cursor or self._feed.heads.get(hospital, 0))
        if int(cursor or 0) > head:
            message = (
                "cursor: it is ahead of the database, which may have been restored. List the events again."
            )
            raise RefusalError(StatusCode.OUT_OF_RANGE, message)
        return int(cursor or head)

    async def _follow(
        self, wanted: pb.EventFilter, cursor: int, call: Call[pb.WatchEventsRequest], caller: Caller
    ) -> None:
        feed, hospital = self._feed, caller.hospital
        told, heartbeat_at, is_behind = 0, 0.0, True
        while not feed.is_closed:
            self._gate.recheck(caller)
            news, found = feed.news, []
            if self._database.is_up and (is_behind or feed.heads.get(hospital, 0) > cursor):
                with suppress(StoreUnavailableError):
                    page = await self._database.read(
                        events.changed, hospital, wanted, cursor, _EVENTS_A_RESPONSE, patience=_PATIENCE
                    )
                    found, cursor, is_behind = (
                        page.events,
                        page.rest or max(page.head, cursor),
                        bool(page.rest),
                    )
            if told < self._recorder.told:
                unstored = [change.event for change in self._recorder.waiting_changes(hospital, told)]
                found += [event for event in unstored if matches(event, wanted)]
                told = self._recorder.told
            is_away = not self._database.is_up
            for start in range(0, len(found) or time.monotonic() >= heartbeat_at, _EVENTS_A_RESPONSE):
                part = found[start : start + _EVENTS_A_RESPONSE]
                await call.write(
                    pb.WatchEventsResponse(events=part, cursor=str(cursor), store_unavailable=is_away)
                )
                heartbeat_at = time.monotonic() + _HEARTBEAT
            if is_away or not is_behind:
                with suppress(TimeoutError):
                    async with asyncio.timeout(heartbeat_at - time.monotonic()):
                        await news.wait()
