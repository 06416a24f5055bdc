"""A watcher that follows events through the Python client, and records what it hears."""

import threading
from collections.abc import Callable, Iterator, Sequence

from ictal.client import Client
from ictal.v1.event_pb2 import WatchEventsResponse
from soak.network import alias, through
from soak.record import Heard


class Watcher:
    """If its call fails for good, its problem stands, and it misses the later events."""

    def __init__(self, number: int, name: str, servers: Sequence[str], clock: Callable[[], float]) -> None:
        self.name, self.alias, self.heard = name, alias("watcher", number), Heard()
        self.client = Client([through(self.alias, server) for server in servers], timeout=60)
        self._clock = clock
        responses = self.client.watch_events(on_problem=lambda text: self.heard.note_problem(text, clock()))
        next(responses)
        threading.Thread(target=self._follow, args=(responses,), daemon=True).start()

    def _follow(self, responses: Iterator[WatchEventsResponse]) -> None:
        try:
            for response in responses:
                self.heard.events += [(self._clock(), event) for event in response.events]
        except Exception as error:
            self.heard.note_problem(repr(error), self._clock())
            raise
