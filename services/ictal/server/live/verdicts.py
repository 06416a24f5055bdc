"""Follow the verdicts on one stream's open events, and raise an event again when it outlasts its verdict."""

import math
import time
from collections import deque
from collections.abc import Mapping, Sequence

from ictal.server.live.claims import Claim
from ictal.server.live.continuations import End, Progress, as_end_of, first_id, split
from ictal.server.messages import events
from ictal.server.store.changes import Change
from ictal.server.store.reviews import Coverage
from ictal.v1.detection_pb2 import DetectStreamResponse
from ictal.v1.event_pb2 import EVENT_KIND_SEIZURE, EVENT_KIND_STATUS_EPILEPTICUS, Event

_POSITIONS_KEPT = 600


class VerdictTracker:
    """Turns what detection finds into changes to store. Its dictionaries are keyed by `first_id`."""

    def __init__(self, claim: Claim) -> None:
        first, engine = claim.first_response, claim.detector.engine
        self._key, self._epoch, self._rate = claim.key, claim.epoch, engine.rate
        self._release = min(engine.model.recipe.alarm.release, engine.threshold)
        self._position = first.position
        seen = max(first.position, claim.opening.received_position)
        self._reached = deque([(time.time(), seen)], _POSITIONS_KEPT)
        self._seizing_until = -math.inf
        self._coverages: dict[str, Coverage] = {}
        self._continuations = {
            event.continues: event for event in sorted(first.events, key=lambda e: e.onset) if event.continues
        }
        self._open: dict[str, Event] = {}
        for found in claim.detector.events.state().open_events:
            self._begin(events.of_stream(claim.key, claim.running, events.to_message(found)))

    @property
    def open_ids(self) -> list[str]:
        return [event.id for event in self._open.values()]

    def note(self, coverages: Mapping[str, Coverage]) -> list[Coverage]:
        """Take the stored verdicts, by event id, and return those whose position was found only now."""
        self._coverages, placed = {}, []
        for name, event in self._open.items():
            if coverage := coverages.get(event.id):
                position = Progress(self._rate, self._reached).covered(coverage)
                self._coverages[name] = coverage._replace(position=position, is_placed=True)
                if not coverage.is_placed:
                    placed.append(self._coverages[name])
        return placed

    def changes(self, found: Sequence[Event], response: DetectStreamResponse) -> list[Change]:
        """For a round's events and results."""
        self._advance(response)
        changes: list[Change] = []
        for event in found:
            if event.ended:
                changes += self._end(event)
            else:
                changes.append(self._change(self._begin(event)))
        return changes + self.continuations_due()

    def continuations_due(self) -> list[Change]:
        changes = []
        for name in list(self._coverages):
            changes += self._split_if_due(name, self._active_until(self._open[name]))
        return changes

    def _advance(self, response: DetectStreamResponse) -> None:
        self._position, seen = response.position, self._reached[-1][1]
        if not self._open:
            self._reached.clear()
        self._reached.append((time.time(), max(seen, response.position)))
        # An alarm is held for a while after its seizure, and that time must not count.
        for end, probability in zip(response.times, response.probabilities, strict=True):
            if probability >= self._release:
                self._seizing_until = end

    def _begin(self, event: Event) -> Event:
        """A replay finds the start of an event from which a continuation has since taken over."""
        self._open[event.id] = self._continuations.pop(event.id, event)
        return self._open[event.id]

    def _end(self, end: Event) -> list[Change]:
        active_until = end.onset + end.duration
        if end.kind != EVENT_KIND_SEIZURE:
            active_until = min(active_until, self._active_until(end))
        changes = self._split_if_due(end.id, active_until)
        self._coverages.pop(end.id, None)
        end = as_end_of(self._open.pop(end.id, end), end)
        progress = Progress(self._rate, tuple(self._reached))
        return [*changes, End(self._key, self._epoch, self._position, end, progress, active_until)]

    def _split_if_due(self, name: str, active_until: float) -> list[Change]:
        coverage = self._coverages.get(name)
        parts = split(self._open[name], coverage.position / self._rate, active_until) if coverage else []
        if parts:
            self._open[first_id(parts[-1])] = parts[-1]
            del self._coverages[name]
        return [self._change(event) for event in parts]

    def _active_until(self, event: Event) -> float:
        is_clinical = event.kind in (EVENT_KIND_SEIZURE, EVENT_KIND_STATUS_EPILEPTICUS)
        return self._seizing_until if is_clinical else self._position / self._rate

    def _change(self, event: Event) -> Change:
        return Change(self._key, self._epoch, self._position, event)
