"""Show a ward's events as they come, and ring for those that need someone."""

import time
from itertools import islice

from grpc import StatusCode

from ictal.cli.alerts import Alert
from ictal.cli.announcements import CLINICAL, announcement, clock_time, is_urgent
from ictal.cli.live_output import LiveOutput
from ictal.client import Client, ServerError
from ictal.client._endpoints import is_final
from ictal.client._watch import DATABASE_AWAY
from ictal.event_json import event_json
from ictal.v1.event_pb2 import VERDICT_CONFIRMED, VERDICT_DISMISSED, Event, EventFilter, WatchEventsResponse

_RESTORED = (
    "the database is behind this watcher, as after a restore, so following starts again with the events that "
    "are open. Others may have been missed: see `ictal events list`."
)
_MOST_LISTED = 5000
_MAX_BACKLOG, _POLL_SECONDS = 1000, 0.05


class Follower:
    def __init__(self, output: LiveOutput, as_json: bool) -> None:
        self._server = Alert(output, "The server is back. Events that were missed come now.")
        self._database = Alert(output, "The database is back.")
        self._reader = Alert(output, "Standard output is being read again.")
        self._output, self._as_json = output, as_json
        self._has_begun = False
        self._active: set[str] = set()

    def follow(self, client: Client, wanted: EventFilter, cursor: str) -> None:
        """Returns only when the client is closed."""
        must_list = False
        while True:
            try:
                for response in client.watch_events(wanted, cursor, on_problem=self._on_problem):
                    self.show(response)
                    # Listing only once the watch has begun lets no event fall between the two.
                    if must_list and not response.store_unavailable:
                        must_list = not self._show_open(client, wanted, response.cursor)
                return
            except ServerError as error:
                if error.code == StatusCode.OUT_OF_RANGE:
                    cursor, must_list = "", True
                    self._output.warn(_RESTORED)
                    self._output.ring()
                elif must_list and not is_final(error):
                    self._on_problem(f"no server answers, so no alarm can be shown. Trying again. ({error})")
                else:
                    raise

    def show(self, response: WatchEventsResponse) -> None:
        output = self._output
        if not self._has_begun:
            self._has_begun = True
            output.note("Following events. Ctrl-C stops.")
        self._server.update(None)
        self._database.update(DATABASE_AWAY if response.store_unavailable else None)
        if self._as_json and response.events:
            output.say_json({"events": [*map(event_json, response.events)], "cursor": response.cursor})
        elif not self._as_json:
            for event in response.events:
                place = f"bed {event.bed}" if event.bed else f"stream {event.stream_id}"
                output.say(f"{clock_time(event)}  {place}: {announcement(event)}  {event.id}")
        if sum(map(self._note_and_is_new, response.events)):
            output.ring()
        self._wait_for_reader()

    def _on_problem(self, problem: str | None) -> None:
        """`show` deals with the rest."""
        if problem not in (None, DATABASE_AWAY):
            self._server.update(problem)

    def _show_open(self, client: Client, wanted: EventFilter, cursor: str) -> bool:
        """False if they cannot be listed for now."""
        try:
            latest = list(islice(client.list_events(wanted), _MOST_LISTED))
        except ServerError:
            return False
        self.show(WatchEventsResponse(events=[e for e in latest[::-1] if not e.ended], cursor=cursor))
        return True

    def _note_and_is_new(self, event: Event) -> bool:
        """A seizure that began and ended while the server was away is news too."""
        was_known = event.id in self._active
        if event.ended:
            self._active.discard(event.id)
        else:
            self._active.add(event.id)
        is_unreviewed = event.kind in CLINICAL and event.verdict not in (VERDICT_CONFIRMED, VERDICT_DISMISSED)
        return not was_known and (is_urgent(event) or is_unreviewed)

    def _wait_for_reader(self) -> None:
        """The server keeps the events, so none need be dropped for a slow reader."""
        while True:
            if self._output.stdout.error:
                raise self._output.stdout.error
            self._reader.update(self._output.problem)
            if self._output.stdout.backlog < _MAX_BACKLOG:
                return
            time.sleep(_POLL_SECONDS)
