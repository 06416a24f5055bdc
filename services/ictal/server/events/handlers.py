"""List, get and review a hospital's events, for any transport, which checks the permission first."""

from ictal.server.auth import Caller
from ictal.server.errors import invalid, not_found
from ictal.server.events.feed import ChangeFeed
from ictal.server.messages import fields
from ictal.server.settings import Settings
from ictal.server.store import events, reviews
from ictal.server.store.database import Database
from ictal.v1.event_pb2 import Event, EventFilter, ListEventsResponse, ReviewEventRequest, Verdict

_NO_EVENT = "id: the hospital has no such event."


class EventHandlers:
    def __init__(self, settings: Settings, database: Database, feed: ChangeFeed) -> None:
        self._settings, self._database, self._feed = settings, database, feed

    async def list_page(
        self, caller: Caller, wanted: EventFilter, page_size: int = 0, page_token: str = ""
    ) -> ListEventsResponse:
        """The most recently raised first, with the cursor from which a watch misses nothing."""
        fields.check_filter(wanted)
        (before,) = fields.read_page_token(page_token, 0)
        size = fields.page_size(page_size)
        page = await self._database.bulk(events.newest, caller.hospital, wanted, before, size)
        token = fields.page_token(page.rest) if page.rest else ""
        return ListEventsResponse(events=page.events, next_page_token=token, cursor=str(page.head))

    async def get(self, caller: Caller, event_id: str) -> Event:
        fields.check_text("id", event_id)
        if not (event := await self._database.bulk(events.get, caller.hospital, event_id)):
            raise not_found(_NO_EVENT)
        return event

    async def review(
        self, caller: Caller, event_id: str, verdict: Verdict.ValueType, reviewer: str = "", note: str = ""
    ) -> Event:
        """Store a verdict with its audit record, and notify watchers and webhooks."""
        fields.check_text("id", event_id)
        fields.check_text("reviewer", reviewer)
        fields.check_text("note", note, fields.LONGEST_TEXT)
        if verdict not in Verdict.values()[1:]:
            raise invalid("verdict", "use VERDICT_CONFIRMED, VERDICT_DISMISSED or VERDICT_SUSPECTED.")
        review = ReviewEventRequest(id=event_id, verdict=verdict, reviewer=reviewer or caller.name, note=note)
        event = await self._database.write(
            reviews.add, caller.hospital, caller.name, review, self._settings.webhooks
        )
        if not event:
            raise not_found(_NO_EVENT)
        self._feed.notify()
        return event
