"""One connection to a live stream, from its claim to its last checkpoint."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence
from datetime import timedelta

from grpc import StatusCode

from ictal.server.errors import RefusalError, invalid
from ictal.server.events.ledger import ended
from ictal.server.live import naming
from ictal.server.live.assessor import Step
from ictal.server.live.batcher import Batcher
from ictal.server.live.claims import Claim
from ictal.server.live.inbox import Inbox
from ictal.server.live.outlet import Announcement, Outlet
from ictal.server.live.recorder import Recorder
from ictal.server.observability import metrics
from ictal.server.rpc.access import Caller
from ictal.server.settings import Settings
from ictal.server.store.changes import Change
from ictal.server.store.schema import now
from ictal.server.store.streams import Checkpoint
from ictal.v1.detection_pb2 import DetectStreamRequest, DetectStreamResponse
from ictal.v1.event_pb2 import EVENT_KIND_SIGNAL_LOST, Burden, Event

_HEARTBEAT = 1.2
_SECONDS_A_ROUND, _SAMPLES_A_ROUND = 10, 2**14
# A replay runs ahead of the clock, and its client can only buffer so much.
_SIGNAL_BETWEEN_CHECKPOINTS = 120


class Session:
    """Lives on the event loop. `on_end` is called once its last checkpoint is with the recorder."""

    def __init__(
        self,
        claim: Claim,
        caller: Caller,
        settings: Settings,
        batcher: Batcher,
        recorder: Recorder,
        on_end: Callable[["Session"], None],
    ) -> None:
        self.key, self.epoch, self.opening = claim.key, claim.epoch, claim.opening
        self.caller = caller
        self.loaded = claim.assessor.loaded
        self.outlet = Outlet(claim.greeting)
        self.refusal: RefusalError | None = None
        self.is_over = asyncio.Event()
        self.began = self._heard = time.monotonic()
        self.burden, self.in_status, self.has_plugin_error = Burden(), False, False
        self._assessor, self._layout = claim.assessor, claim.assessor.layout
        self._settings, self._batcher, self._recorder, self._on_end = settings, batcher, recorder, on_end
        self._position = self._saved_position = claim.greeting.position
        self._inbox = Inbox(
            self._position, min(round(_SECONDS_A_ROUND * self._layout.rate), _SAMPLES_A_ROUND)
        )
        self._counted = {event.id for event in claim.greeting.events}
        self._lost = [e for e in claim.greeting.events if e.kind == EVENT_KIND_SIGNAL_LOST and not e.ended]
        # Beds that connect together, as after a failover, must not all save together.
        self._save_at = self.began + settings.checkpoint_interval * (0.5 + self.epoch % 500 / 1000)
        self._in_round: float | None = None
        self._is_closing = self._is_finishing = False

    @property
    def waiting_since(self) -> float:
        """When the oldest samples without a result arrived."""
        return self._in_round or self._inbox.oldest or math.inf

    async def receive(self, request: DetectStreamRequest) -> bool:
        """Take a message, and tell whether more are wanted."""
        if self._is_closing:
            return False
        if request.HasField("samples"):
            self._layout.check_position("samples.position", request.samples.position)
            packed = self._layout.unpack("samples.data", request.samples.data)
            if self._inbox.put(request.samples.position, packed):
                self._heard = time.monotonic()
                self._end_signal_loss()
            self._batcher.wake(self)
            await self._inbox.wait_for_room()
            return True
        if not request.HasField("finish"):
            raise invalid("step", "after `open`, send only `samples`, and then `finish`.")
        self._layout.check_position("finish.position", request.finish.position)
        self._inbox.put(request.finish.position, self._layout.unpack("finish", b""))
        self._end_signal_loss()
        self._is_finishing = True
        return False

    def close(self, refusal: RefusalError | None = None, *, at_once: bool = False) -> None:
        """Assess what has arrived, unless the client will send it again elsewhere, then save and end."""
        if self.is_over.is_set():
            return
        if at_once and self._inbox:
            self._inbox.clear()
            self._is_finishing = False
        self.refusal = self.refusal or refusal
        self._is_closing = True
        self._batcher.wake(self)

    def tick(self, moment: float) -> None:
        """Do what is due by the clock."""
        if moment - self.outlet.last_sent > _HEARTBEAT:
            self.outlet.put(DetectStreamResponse())
        if self.waiting_since < math.inf:
            # Samples that wait here are no fault of the bedside.
            self._heard = moment
        elif moment >= self._save_at:
            self._batcher.wake(self)
        silence = moment - self._heard
        if silence >= self._settings.signal_timeout and not (self._lost or self._is_closing):
            self._lost = [
                naming.signal_lost(self.key, self.opening, self.epoch, self._position, silence, "silent")
            ]
            self._announce(self._lost)

    def _announce(self, events: Sequence[Event], response: DetectStreamResponse | None = None) -> None:
        announcement: Announcement | None = None
        if events:
            announcement = self._recorder.record(
                [Change(self.key, self.epoch, self._position, e) for e in events]
            )
            for event in events:
                if not event.ended and event.id not in self._counted:
                    metrics.ALARMS.labels(metrics.kind_label(event.kind)).inc()
        self.outlet.put(response or DetectStreamResponse(), announcement)

    def begin_step(self) -> Step:
        if self.is_over.is_set():
            return Step(self._assessor, [], finishes=False, saves=False)
        chunks = self._inbox.take()
        self._in_round = chunks[0].arrival if chunks else None
        is_last = self._is_closing and not self._inbox
        is_ahead = self._position - self._saved_position >= _SIGNAL_BETWEEN_CHECKPOINTS * self._layout.rate
        saves = is_last or is_ahead or time.monotonic() >= self._save_at
        return Step(self._assessor, chunks, finishes=is_last and self._is_finishing, saves=saves)

    def end_step(self, step: Step) -> None:
        if self.is_over.is_set():
            return
        moment, response = time.monotonic(), step.response
        self._position, self._in_round = response.position, None
        for chunk in step.chunks:
            metrics.CHUNK_LATENCY.observe(moment - chunk.arrival)
        if response.times:
            self.burden.CopyFrom(response.burden)
            self.in_status, self.has_plugin_error = response.status_epilepticus, bool(step.plugin_error)
        if step.summary:
            response.summary.CopyFrom(step.summary)
            self.refusal = None
        if step.chunks or step.summary:
            self._announce([naming.placed(self.key, self.opening, event) for event in step.events], response)
        is_last = self._is_closing and not self._inbox and step.finishes == self._is_finishing
        if step.saved:
            self._save(step, is_last)
        if step.saved and is_last:
            self._end()
        elif self._inbox or self._is_closing:
            self._batcher.wake(self)

    def fail(self) -> None:
        if not self.is_over.is_set():
            self.refusal = RefusalError(StatusCode.INTERNAL, "the server failed. Resume the stream.")
            self._end()

    def _save(self, step: Step, is_last: bool) -> None:
        assert step.saved
        moment, settings = time.monotonic(), self._settings
        self._saved_position, self._save_at = self._position, moment + settings.checkpoint_interval
        grace = (
            max(settings.signal_timeout - (moment - self._heard), 0) if is_last else settings.owner_timeout
        )
        checkpoint = Checkpoint(
            *self.key,
            epoch=self.epoch,
            opening=self.opening.SerializeToString(),
            position=self._position,
            snapshot=step.saved[0],
            ledger=step.saved[1],
            connected=not is_last,
            finished=step.finishes,
            due_time=None if step.finishes else now() + timedelta(seconds=grace),
        )
        if is_last:
            self.outlet.put(DetectStreamResponse(), self._recorder.keep_last(checkpoint))
        else:
            self._recorder.keep(checkpoint)

    def _end_signal_loss(self) -> None:
        if lost := self._lost:
            self._lost = []
            since = (now().timestamp() - event.create_time.ToMicroseconds() / 1e6 for event in lost)
            self._announce([ended(e, e.duration + seconds) for e, seconds in zip(lost, since, strict=True)])

    def _end(self) -> None:
        self._is_closing = True
        self._inbox.clear()
        self.outlet.close()
        self.is_over.set()
        self._on_end(self)
