"""One connection to a live stream: it takes the client's messages, keeps its timers, and closes it."""

import math
import time
from collections.abc import Callable

from ictal.repeats import STUCK_POSITION, RepeatCheck
from ictal.server.auth import Caller
from ictal.server.errors import RefusalError, invalid
from ictal.server.live.batcher import Batcher, LiveStream
from ictal.server.live.claims import Claim
from ictal.server.live.publisher import Publisher
from ictal.server.live.sample_queue import SampleQueue
from ictal.server.live.writer import StoreWriter
from ictal.server.settings import Settings
from ictal.v1.detection_pb2 import DetectStreamRequest, DetectStreamResponse

_HEARTBEAT = 1.2
_SECONDS_A_ROUND, _SAMPLES_A_ROUND = 10, 2**14


class Session:
    """Lives on the event loop. `on_end` is called with the claim once the stream has ended here."""

    def __init__(
        self,
        claim: Claim,
        caller: Caller,
        settings: Settings,
        batcher: Batcher,
        writer: StoreWriter,
        on_end: Callable[[Claim], None],
    ) -> None:
        self.epoch, self.opening, self.loaded = claim.epoch, claim.opening, claim.detector.loaded
        self.caller, self.is_provisional = caller, claim.is_provisional
        self.began = time.monotonic()
        self._layout, self._batcher = claim.detector.layout, batcher
        max_take = min(round(_SECONDS_A_ROUND * self._layout.rate), _SAMPLES_A_ROUND)
        self.samples = SampleQueue(claim.first_response.position, max_take)
        self.publisher = Publisher(claim, self.samples, settings, writer, lambda: on_end(claim))
        self._repeats = RepeatCheck()
        self._stream = LiveStream(claim.key, self.samples, claim.detector, self.publisher)

    async def receive(self, request: DetectStreamRequest) -> bool:
        """Queue a message's samples for the next round, and return whether more are wanted."""
        if self.samples.is_closed:
            return False
        if request.HasField("samples"):
            self._layout.check_position("samples.position", request.samples.position)
            packed = self._layout.unpack("samples.data", request.samples.data)
            if self.samples.put(request.samples.position, packed):
                self._repeats.reset()
                self.publisher.notices.hear()
            elif self._repeats.is_stuck(request.samples.position, packed):
                raise invalid("samples.position", STUCK_POSITION)
            self._batcher.schedule(self._stream)
            await self.samples.wait_for_room()
            return True
        if not request.HasField("finish"):
            raise invalid("step", "after `open`, send only `samples`, and then `finish`.")
        self._layout.check_position("finish.position", request.finish.position)
        self.samples.put(request.finish.position, self._layout.unpack("finish", b""))
        self.samples.ends_recording = True
        self.publisher.notices.hear()
        return False

    def close(self, refusal: RefusalError | None = None, *, at_once: bool = False) -> None:
        """Assess what has arrived, then save and end. `at_once` leaves waiting samples to be sent again."""
        if not self.publisher.has_ended.is_set():
            self.samples.close(discard=at_once)
            self.publisher.refusal = self.publisher.refusal or refusal
            self._batcher.schedule(self._stream)

    def tick(self, moment: float) -> None:
        """Send a heartbeat, save a checkpoint and report that there is no result, each when it is due."""
        publisher = self.publisher
        publisher.notices.check(moment)
        # Without heartbeats, a client of any version leaves for another replica.
        if moment - publisher.responses.last_sent > _HEARTBEAT and not publisher.notices.is_stalled:
            publisher.responses.put(DetectStreamResponse())
        if self.samples.waiting_since == math.inf and moment >= publisher.save_at:
            self._batcher.schedule(self._stream)
