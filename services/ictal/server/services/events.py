"""EventService: list, watch and review."""

from contextlib import aclosing

from ictal.server.auth import Caller
from ictal.server.events.handlers import EventHandlers
from ictal.server.events.watch import WatchHandler
from ictal.server.rpc.transport import Call, needs
from ictal.v1 import event_pb2 as pb


class EventService:
    descriptor = pb.DESCRIPTOR.services_by_name["EventService"]

    def __init__(self, events: EventHandlers, watches: WatchHandler) -> None:
        self._events, self._watches = events, watches

    @needs("read")
    async def list_events(self, request: pb.ListEventsRequest, caller: Caller) -> pb.ListEventsResponse:
        return await self._events.list_page(caller, request.filter, request.page_size, request.page_token)

    @needs("read")
    async def get_event(self, request: pb.GetEventRequest, caller: Caller) -> pb.GetEventResponse:
        return pb.GetEventResponse(event=await self._events.get(caller, request.id))

    @needs("review")
    async def review_event(self, request: pb.ReviewEventRequest, caller: Caller) -> pb.ReviewEventResponse:
        event = await self._events.review(caller, request.id, request.verdict, request.reviewer, request.note)
        return pb.ReviewEventResponse(event=event)

    @needs("read")
    async def watch_events(
        self, request: pb.WatchEventsRequest, call: Call[pb.WatchEventsRequest], caller: Caller
    ) -> None:
        async with aclosing(self._watches.watch(caller, request.filter, request.cursor)) as responses:
            async for response in responses:
                await call.write(response)
