"""Follow a server's events across breaks, and tell the caller of each break."""

import time
from collections.abc import Callable, Iterator
from itertools import count

from ictal.client._endpoints import Endpoints, NoAnswerError, ServerError, is_final
from ictal.client._problem_log import ProblemLog
from ictal.client._watchdog import watched
from ictal.v1.event_pb2 import WatchEventsRequest, WatchEventsResponse
from ictal.v1.event_pb2_grpc import EventServiceStub

DATABASE_AWAY = "the database is away, so other replicas' events will come late."


def watch(
    endpoints: Endpoints,
    request: WatchEventsRequest,
    timeout: float,
    is_closed: Callable[[], bool],
    on_problem: Callable[[str | None], object] | None,
) -> Iterator[WatchEventsResponse]:
    """Only the server's own responses are yielded, since callers take an empty one for a sign of life."""
    on_problem = on_problem or ProblemLog("A server answers again, and events are being followed.").update
    give_up_at, failures = time.monotonic() + timeout, 0
    was_open = has_problem = False
    for attempt in count():
        if is_closed():
            return
        address, was_answered = endpoints.addresses[attempt % len(endpoints.addresses)], False
        problem, was_silent = f"{address} ended the call.", False
        with endpoints.connect(address) as channel:
            call = EventServiceStub(channel).WatchEvents(request, metadata=endpoints.metadata)
            responses = watched(call, address, failures)
            while True:
                try:
                    response = next(responses, None)
                except ServerError as error:
                    is_late = not was_open and time.monotonic() > give_up_at
                    if is_late or is_final(error, is_reconnecting=was_open and not was_answered):
                        raise
                    response, problem, was_silent = None, str(error), isinstance(error, NoAnswerError)
                if is_closed():
                    return
                if response is None:
                    break
                if response.store_unavailable:
                    on_problem(DATABASE_AWAY)
                elif has_problem:
                    on_problem(None)
                request.cursor, failures = response.cursor, 0
                was_open, was_answered, has_problem = True, True, response.store_unavailable
                yield response
        # The first attempt to resume usually succeeds, so it goes untold unless seconds were lost.
        if was_open and (was_silent or not was_answered):
            has_problem = True
            on_problem(f"no server answers, so no alarm can be shown. Trying again. ({problem})")
        time.sleep(endpoints.pause(failures))
        failures += 1
