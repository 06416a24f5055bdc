"""Pass on what is found in one stream: events and checkpoints to the store, and responses to the client."""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from ictal.detection.events.lifecycle import LifecycleState
from ictal.server.errors import RefusalError, Status
from ictal.server.live import event_state, heartbeat
from ictal.server.live.claims import Claim
from ictal.server.live.detector import Step
from ictal.server.live.notices import Notices
from ictal.server.live.response_queue import PendingEvents, ResponseQueue
from ictal.server.live.sample_queue import SampleQueue
from ictal.server.live.verdicts import VerdictTracker
from ictal.server.live.writer import StoreWriter
from ictal.server.messages import events
from ictal.server.observability import metrics
from ictal.server.settings import Settings
from ictal.server.store.changes import Change
from ictal.server.store.reviews import Coverage
from ictal.server.store.streams import Checkpoint
from ictal.v1.detection_pb2 import DetectStreamResponse
from ictal.v1.event_pb2 import Burden, Event

# A replay runs ahead of the clock, and its client must buffer all that follows the last checkpoint.
_SIGNAL_BETWEEN_CHECKPOINTS = 120


class Publisher:
    """`on_end` is called once the writer has the stream's last checkpoint. The call ends with `refusal`."""

    def __init__(
        self,
        claim: Claim,
        samples: SampleQueue,
        settings: Settings,
        writer: StoreWriter,
        on_end: Callable[[], None],
    ) -> None:
        first = claim.first_response
        self.responses = ResponseQueue(first)
        self.verdicts = VerdictTracker(claim)
        self.refusal: RefusalError | None = None
        self.has_ended = asyncio.Event()
        self.burden, self.in_status, self.has_plugin_error = Burden(), False, False
        self.notices = Notices(claim, samples, settings, self._send)
        self.has_failed = False
        self._key, self._epoch, self._opening = claim.key, claim.epoch, claim.running
        self._stored_opening = claim.opening.SerializeToString()
        self._samples, self._settings, self._writer, self._on_end = samples, settings, writer, on_end
        self._position = self._saved_position = first.position
        self._max_unsaved = _SIGNAL_BETWEEN_CHECKPOINTS * claim.detector.layout.rate
        self._already_counted = {event.id for event in first.events}
        self._bridged, self._warnings = first.bridged, set(first.opened.setup.warnings)
        # Spread out the checkpoints of beds that connect together, as after a failover.
        self.save_at = time.monotonic() + settings.checkpoint_interval * (0.5 + claim.epoch % 500 / 1000)

    @property
    def is_checkpoint_due(self) -> bool:
        return self._position - self._saved_position >= self._max_unsaved or time.monotonic() >= self.save_at

    def publish(self, step: Step) -> None:
        """Pass on a round's results, and end the stream if they are its last."""
        moment, response = time.monotonic(), step.response
        self._position = response.position
        for chunk in step.chunks:
            metrics.CHUNK_LATENCY.observe(moment - chunk.arrival)
        self._bridged += response.bridged
        if response.times:
            response.bridged = round(self._bridged, 3)
            self.burden.CopyFrom(response.burden)
            self.in_status, self.has_plugin_error = response.status_epilepticus, bool(step.plugin_error)
        if step.finishes:
            self.refusal, response.summary.bridged = None, round(self._bridged, 3)
        if step.chunks or step.finishes:
            found = [events.of_stream(self._key, self._opening, events.to_message(e)) for e in step.events]
            over = self._changes(self.notices.take_results(response, found))
            self._send_changes(over + self.verdicts.changes(found, response), response)
        if step.event_state:
            # The client may have finished the recording during this round, which then takes one more.
            is_last = self._samples.is_drained and step.finishes == self._samples.ends_recording
            self._save(step, step.event_state, is_last)
            if is_last:
                self._end()

    def note_verdicts(self, coverages: Mapping[str, Coverage]) -> list[Coverage]:
        """As `VerdictTracker.note`. A replay may already be more than a minute past a verdict."""
        placed = self.verdicts.note(coverages)
        if changes := self.verdicts.continuations_due():
            self._send_changes(changes, DetectStreamResponse())
        return placed

    def warn(self, warning: str) -> None:
        """Tell the bedside, once on a connection."""
        if warning not in self._warnings:
            self._warnings.add(warning)
            self.responses.put(DetectStreamResponse(warnings=[warning]))

    def fail(self) -> None:
        """End without a checkpoint, since the engine's state cannot be trusted."""
        if not self.has_ended.is_set():
            self.has_failed = True
            self.refusal = RefusalError(Status.INTERNAL, "the server failed. Resume the stream.")
            self._end()

    def _send(self, found: Sequence[Event]) -> None:
        self._send_changes(self._changes(found), DetectStreamResponse())

    def _changes(self, found: Sequence[Event]) -> list[Change]:
        return [Change(self._key, self._epoch, self._position, event) for event in found]

    def _send_changes(self, changes: list[Change], response: DetectStreamResponse) -> None:
        pending: PendingEvents | None = None
        if changes:
            # A replay may find an end behind the client's position, which a resume must still send again.
            seen = self._opening.received_position
            pending = self._writer.add_events(
                [replace(c, position=max(c.position, seen)) if c.event.ended else c for c in changes]
            )
            for event in (change.event for change in changes):
                if not event.ended and event.id not in self._already_counted:
                    metrics.ALARMS.labels(metrics.kind_label(event.kind)).inc()
        self.responses.put(response, pending)

    def _save(self, step: Step, state: LifecycleState, is_last: bool) -> None:
        # This checkpoint ends the seizures that were not found again, so a later one needs its own alarm.
        step.detector.events.expect(())
        moment, settings = time.monotonic(), self._settings
        self._saved_position, self.save_at = self._position, moment + settings.checkpoint_interval
        due_time = self.notices.lost_time if is_last else heartbeat.due_time(self.notices.due_in, settings)
        checkpoint = Checkpoint(
            *self._key,
            epoch=self._epoch,
            opening=self._stored_opening,
            position=self._position,
            snapshot=step.snapshot,
            ledger=event_state.pack(state, self._bridged, self.notices.open_ids),
            connected=not is_last,
            finished=step.finishes,
            due_time=None if step.finishes or (is_last and self.notices.is_signal_lost) else due_time,
            bed=self._opening.bed,
            patient_id=self._opening.options.patient_id,
            replica=None if is_last else self._writer.replica_id,
        )
        if is_last:
            self.responses.put(DetectStreamResponse(), self._writer.add_last_checkpoint(checkpoint))
        else:
            self._writer.add_checkpoint(checkpoint)

    def _end(self) -> None:
        self._samples.close(discard=True)
        self.responses.close()
        self.has_ended.set()
        self._on_end()
