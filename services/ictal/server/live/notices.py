"""Raise an event when, by the clock, a connected stream has no fresh result and no other event says why."""

import math
import time
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from ictal.server.live.claims import Claim
from ictal.server.live.recent_ends import LastSeen
from ictal.server.live.sample_queue import SampleQueue
from ictal.server.messages import events
from ictal.server.settings import Settings
from ictal.server.store.schema import now
from ictal.v1.detection_pb2 import DetectStreamResponse
from ictal.v1.event_pb2 import EVENT_KIND_NOT_ASSESSED, EVENT_KIND_SIGNAL_LOST, Event

# A short `signal_timeout` must not make a notice of every busy moment.
_SHORTEST_WAIT = 7.0
# Lets lost signal and the engine's own event come first, since they say more.
_MARGIN = 1.5
_TIME_TO_SEND = 1.0
_CAUGHT_UP_SECONDS = 3.0
# Results come about once a second, so after this long they have stopped.
_QUIET_SECONDS = 2.0


class Notices:
    """Times are of `time.monotonic`. It also ends the notices that an earlier connection left open."""

    def __init__(
        self, claim: Claim, samples: SampleQueue, settings: Settings, send: Callable[[Sequence[Event]], None]
    ) -> None:
        first, engine, moment = claim.first_response, claim.detector.engine, time.monotonic()
        self._key, self._epoch, self._opening = claim.key, claim.epoch, claim.running
        self._samples, self._send = samples, send
        self._signal_timeout, self._wait = (
            settings.signal_timeout,
            max(settings.signal_timeout, _SHORTEST_WAIT),
        )
        self._window_wait = max(self._wait, engine.model.recipe.step) + _MARGIN
        self._result_wait = max(self._window_wait, settings.unassessed_timeout + _MARGIN)
        self._first_window = engine.model.window + engine.lookahead + 2 * _MARGIN
        self._position = first.position
        longest = max(settings.signal_timeout - _TIME_TO_SEND, 0)
        # A client that has had no result yet may have been restarted, and then needs a first window.
        unscored = claim.unscored if self._opening.received_position else 0
        self._heard_at = moment - min(max(claim.silence, unscored), longest)
        self._advanced_at, self._scored_at, self._is_starting = moment, -math.inf, not unscored
        # Results may have stopped a little earlier than is known, so there is no margin then.
        carried = unscored and min(unscored + _MARGIN, self._window_wait - _TIME_TO_SEND)
        self._window_at = self._assessed_at = moment - carried
        self._replayed_at = -math.inf
        still_open = [event for event in first.events if not event.ended and events.is_by_clock(event)]
        self._lost = [event for event in still_open if event.kind == EVENT_KIND_SIGNAL_LOST]
        self._unscored = [event for event in still_open if event.kind != EVENT_KIND_SIGNAL_LOST]
        found = map(events.to_message, claim.detector.events.state().open_events)
        self._standing = {(e.kind, e.onset) for e in first.events if e.stored and not e.ended}
        self._is_explained = any(map(self._explains, found))

    @property
    def open_ids(self) -> list[str]:
        return [event.id for event in (*self._lost, *self._unscored)]

    @property
    def is_signal_lost(self) -> bool:
        return bool(self._lost)

    @property
    def lost_time(self) -> datetime:
        """When the signal counts as lost, unless more comes."""
        return now() + timedelta(seconds=max(self._silent_since + self._signal_timeout - time.monotonic(), 0))

    @property
    def due_in(self) -> float | None:
        """The seconds until a notice, if results have stopped and no event says so yet."""
        moment, due = time.monotonic(), self._silent_since + self._signal_timeout
        if not self._is_starting:
            due = min(
                due, min(self._window_at + self._window_wait, self._assessed_at + self._result_wait) - _MARGIN
            )
        is_told = self._lost or self._unscored or self._is_explained
        return None if is_told or due - moment > self._signal_timeout - _QUIET_SECONDS else due - moment

    @property
    def is_stalled(self) -> bool:
        """Whether samples have waited too long, and none were scored meanwhile."""
        return time.monotonic() - max(self._samples.waiting_since, self._advanced_at) >= self._wait

    def hear(self) -> None:
        """New samples have come, or the end of the recording. A replay shows nothing of the source."""
        moment, is_replay = time.monotonic(), self._is_replaying
        if self._is_starting or (self._lost and not is_replay):
            # The first window, also after a gap, needs some seconds of signal.
            self._window_at = self._assessed_at = moment + max(self._first_window - self._window_wait, 0)
            self._is_starting = False
        if is_replay:
            self._replayed_at = moment
            return
        self._heard_at = moment
        if lost := self._lost:
            self._lost = []
            self._send(_ended(lost))

    def take_results(self, response: DetectStreamResponse, found: Sequence[Event]) -> list[Event]:
        """The ends of the notices that a round's results and events make untrue or needless."""
        moment = self._advanced_at = time.monotonic()
        if response.position > max(self._position, self._opening.received_position):
            self._scored_at = moment
        self._position = response.position
        for event in found:
            if event.kind == EVENT_KIND_NOT_ASSESSED:
                self._is_explained = self._explains(event)
        is_assessed = not all(map(math.isnan, response.probabilities))
        if response.times and response.position > self._opening.received_position:
            self._window_at = moment
            self._assessed_at = moment if is_assessed else self._assessed_at
        # A new connection replays what was assessed before the notice.
        is_new = all(self._position / self._rate > event.onset + 0.001 for event in self._unscored)
        is_fresh = is_new and moment - self._samples.waiting_since < _CAUGHT_UP_SECONDS
        over: list[Event] = []
        if response.HasField("summary"):
            over, self._lost, self._unscored = self._lost + self._unscored, [], []
        elif is_fresh and (is_assessed or self._is_explained):
            over, self._unscored = self._unscored, []
        return _ended(over)

    def check(self, moment: float) -> None:
        if self._samples.waiting_since < math.inf:
            # While samples wait, the call may not be read, so that time does not count as silence.
            self._heard_at = self._heard_at if self._is_replaying else moment
        if self._lost:
            return
        silence = moment - self._silent_since
        if silence >= self._signal_timeout and self._samples.waiting_since == math.inf:
            self._lost = [self._notice(silence, "silent")]
            self._send(self._lost)
        elif not self._unscored and (cause := self._why_unscored(moment)):
            self._unscored = [self._notice(*cause)]
            self._send(self._unscored)

    def last_seen(self) -> LastSeen | None:
        if self._is_starting or self._lost:
            return None
        reached = max(self._position, self._opening.received_position)
        return LastSeen(reached, self._silent_since, self._window_at, self._assessed_at)

    def carry_on(self, before: LastSeen | None) -> None:
        """Keep counting from an earlier connection, unless the stream has had results elsewhere since."""
        if before and max(self._position, self._opening.received_position) <= before.position:
            _, self._heard_at, self._window_at, self._assessed_at = before
            self._is_starting = False
            self.check(time.monotonic())

    @property
    def _is_replaying(self) -> bool:
        """Whether the client has only sent what it already had results for."""
        return self._samples.position <= self._opening.received_position and not self._samples.ends_recording

    @property
    def _silent_since(self) -> float:
        """Until a replay has been scored, new samples may be waiting behind it."""
        is_scored = self._position >= self._opening.received_position
        return self._heard_at if is_scored else max(self._heard_at, self._replayed_at)

    @property
    def _rate(self) -> float:
        return self._opening.format.sampling_frequency

    def _explains(self, event: Event) -> bool:
        """A replay may raise an event that has ended since, and then nobody sees it start again."""
        is_new = event.alarm_time * self._rate > self._opening.received_position
        is_shown = is_new or (event.kind, event.onset) in self._standing
        return event.kind == EVENT_KIND_NOT_ASSESSED and not event.ended and is_shown

    def _why_unscored(self, moment: float) -> tuple[float, str] | None:
        """For how long there has been no fresh result, and the reason."""
        if (lag := moment - self._samples.waiting_since) >= self._wait:
            return lag, events.STALLED if self.is_stalled else events.BEHIND
        is_due = (
            moment - self._window_at >= self._window_wait or moment - self._assessed_at >= self._result_wait
        )
        if not is_due or self._is_starting or self._is_explained:
            return None
        is_trickle = moment - self._scored_at < self._wait
        return moment - self._assessed_at, events.TOO_LITTLE if is_trickle else events.STALLED

    def _notice(self, seconds: float, reason: str) -> Event:
        return events.notice(self._key, self._opening, self._epoch, self._position, seconds, reason)


def _ended(notices: Sequence[Event]) -> list[Event]:
    return [events.ended(notice, events.seconds_by_clock(notice)) for notice in notices]
