"""Follow a hospital's events as they change, for any transport, which checks the permission first."""

import asyncio
import re
import time
from collections.abc import AsyncGenerator
from contextlib import suppress

from ictal.server.auth import Authenticator, Caller
from ictal.server.errors import RefusalError, Status, StoreUnavailableError, invalid, unavailable
from ictal.server.events.feed import ChangeFeed
from ictal.server.jobs import Quota
from ictal.server.live.writer import StoreWriter
from ictal.server.messages import fields
from ictal.server.settings import Settings
from ictal.server.store import events, hospitals
from ictal.server.store.database import Database
from ictal.server.store.event_rows import matches
from ictal.v1.event_pb2 import Event, EventFilter, WatchEventsResponse

_HEARTBEAT = 1.0
_TIMEOUT = 1.5
# A database that is merely slow is not declared away, yet the watcher sees as little.
_STALE_SECONDS = 5.0
_EVENTS_A_RESPONSE = 200
_AHEAD = "cursor: it is ahead of the database, which may have been restored. List the events again."


class WatchHandler:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        feed: ChangeFeed,
        writer: StoreWriter,
        authenticator: Authenticator,
    ) -> None:
        self._database, self._feed, self._writer, self._authenticator = database, feed, writer, authenticator
        self._quota = Quota(settings.max_watchers_per_hospital, "watchers")
        self._backlog_turn = asyncio.Lock()

    async def watch(
        self, caller: Caller, wanted: EventFilter, cursor: str = ""
    ) -> AsyncGenerator[WatchEventsResponse, None]:
        """The changes after `cursor`, or from now on, with an empty response as a heartbeat.

        A response has `store_unavailable` unless the changes were read a moment ago.
        It ends only with an error. Use `contextlib.aclosing`, so that the watcher stops counting at once.
        """
        fields.check_filter(wanted)
        feed, hospital = self._feed, caller.hospital
        with self._quota.held(hospital), feed.watching():
            after = await self._start(hospital, cursor)
            unstored_seen, heartbeat_at, is_behind, head_seen = 0, 0.0, False, -1
            read_at = feed.polled_at
            while not feed.is_closed:
                self._authenticator.recheck(caller)
                changed = feed.changed
                found: list[Event] = []
                head = feed.heads.get(hospital, 0)
                if self._database.is_up and (is_behind or head > after or head != head_seen):
                    with suppress(StoreUnavailableError):
                        found, after, is_behind = await self._stored_changes(
                            hospital, wanted, after, is_behind
                        )
                        head_seen, read_at = head, time.monotonic()
                elif self._database.is_up:
                    read_at = max(read_at, feed.polled_at)
                # Alarms that the database has yet to take must reach watchers too.
                if unstored_seen < self._writer.sent_unstored:
                    unstored = self._writer.waiting_changes(hospital, unstored_seen)
                    found += [change.event for change in unstored if matches(change.event, wanted)]
                    unstored_seen = self._writer.sent_unstored
                is_away = not self._database.is_up or time.monotonic() - read_at > _STALE_SECONDS
                if found or time.monotonic() >= heartbeat_at:
                    for start in range(0, max(len(found), 1), _EVENTS_A_RESPONSE):
                        part = found[start : start + _EVENTS_A_RESPONSE]
                        yield WatchEventsResponse(events=part, cursor=str(after), store_unavailable=is_away)
                    heartbeat_at = time.monotonic() + _HEARTBEAT
                if is_away or not is_behind:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(heartbeat_at - time.monotonic()):
                            await changed.wait()
        raise unavailable("this replica is shutting down. Resume on another.")

    async def _start(self, hospital: str, cursor: str) -> int:
        """The number of the last change that the watcher already has."""
        if not re.fullmatch("[0-9]{0,18}", cursor):
            raise invalid("cursor", "it is not one that this service gave.")
        try:
            head = await self._database.read(hospitals.head, hospital, timeout=_TIMEOUT)
        except StoreUnavailableError:
            return int(cursor or self._feed.heads.get(hospital, 0))
        # A read-only standby counts as away, and may merely lag.
        if int(cursor or 0) > head and self._database.is_up:
            raise RefusalError(Status.OUT_OF_RANGE, _AHEAD)
        return int(cursor or head)

    async def _stored_changes(
        self, hospital: str, wanted: EventFilter, after: int, is_behind: bool
    ) -> tuple[list[Event], int, bool]:
        """One page of events, the number to go on from, and whether more are waiting."""
        if is_behind:
            # Watchers with a backlog take turns, so that they do not delay those that are up to date.
            try:
                await asyncio.wait_for(self._backlog_turn.acquire(), _HEARTBEAT)
            except TimeoutError:
                return [], after, True
        try:
            page = await self._database.read(
                events.changed, hospital, wanted, after, _EVENTS_A_RESPONSE, timeout=_TIMEOUT
            )
        finally:
            if is_behind:
                self._backlog_turn.release()
        # The database has returned from an older copy. Unless its clock is behind, nothing new is missed.
        if page.head < after and not await self._database.read(hospitals.is_past, after, timeout=_TIMEOUT):
            raise RefusalError(Status.OUT_OF_RANGE, _AHEAD)
        return page.events, page.rest or page.head, bool(page.rest)
