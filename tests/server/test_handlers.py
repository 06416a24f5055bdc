"""Events can be watched and reviewed with no gRPC server."""

import asyncio
from contextlib import aclosing, closing

import pytest

from ictal.server.auth import ANONYMOUS, Authenticator
from ictal.server.errors import RefusalError, Status
from ictal.server.events.feed import ChangeFeed
from ictal.server.events.handlers import EventHandlers
from ictal.server.events.watch import WatchHandler
from ictal.server.live.writer import StoreWriter
from ictal.server.settings import Settings
from ictal.server.store.changes import Change, save_changes
from ictal.server.store.migration import open_database
from ictal.server.store.streams import StreamKey
from ictal.v1.event_pb2 import EVENT_KIND_SEIZURE, VERDICT_DISMISSED, Event, EventFilter


def test_a_watcher_sees_a_review_and_frees_its_place_when_it_closes(tmp_path):
    async def scenario(database):
        settings, feed = Settings(max_watchers_per_hospital=1), ChangeFeed(database)
        writer, authenticator = (
            StoreWriter(database, settings, feed.notify),
            Authenticator(settings, database),
        )
        watches = WatchHandler(settings, database, feed, writer, authenticator)
        polling = asyncio.create_task(feed.run())

        async with aclosing(watches.watch(ANONYMOUS, EventFilter())) as watch:
            assert not (await anext(watch)).events
            await EventHandlers(settings, database, feed).review(ANONYMOUS, "a", VERDICT_DISMISSED)
            (event,) = await anext(response.events async for response in watch if response.events)
            assert (event.id, event.verdict, event.review.reviewer) == ("a", VERDICT_DISMISSED, "anonymous")
            with pytest.raises(RefusalError) as caught:
                await anext(watches.watch(ANONYMOUS, EventFilter()))
            assert caught.value.code is Status.RESOURCE_EXHAUSTED
        async with aclosing(watches.watch(ANONYMOUS, EventFilter(), "0")) as watch:
            assert (await anext(watch)).events == [event]
        polling.cancel()

    change = Change(StreamKey(ANONYMOUS.hospital, "s"), 1, 0, Event(id="a", kind=EVENT_KIND_SEIZURE))
    with closing(open_database(f"sqlite:///{tmp_path / 'a.db'}")) as database:
        database.transact(save_changes, [change], ())
        asyncio.run(scenario(database))
