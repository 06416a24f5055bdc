"""Batch the streams that have work into rounds, in lanes that do not wait for each other."""

import asyncio
import logging
import time
from collections.abc import Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from weakref import WeakSet

from ictal.detection.model.fitted import Model
from ictal.server.jobs import MAX_THREADS
from ictal.server.live import guarded_scorer
from ictal.server.live.detector import Step, StreamDetector, run_round
from ictal.server.live.publisher import Publisher
from ictal.server.live.sample_queue import SampleQueue
from ictal.server.observability.health import declare_unrecoverable
from ictal.server.store.streams import StreamKey

_log = logging.getLogger(__name__)
_MAX_STREAMS = 100
# The seconds of signal in one round, which its streams share equally. A guarded stream's must fit into its
# deadline, even if its plugins are only just as fast as the signal.
_SIGNAL_A_ROUND, _GUARDED_SIGNAL = 200.0, 3.0
# Beyond either, a single window or checkpoint of a stream could hold up a round.
_WIDE_CHANNELS, _WIDE_VALUES_A_SECOND = 64, 2**16
_STUCK_SECONDS = 5.0
# A round costs much the same for one stream as for ten, so a busy server waits for a few more.
_PAUSE_PER_STREAM, _LONGEST_PAUSE = 0.0001, 0.04
# The event loop and a round would waste time contending for the GIL, so the loop blocks during a round.
# It blocks for this long at most, and not at all if the model's last round took longer.
_QUICK_ROUND = 0.05
_LOG_INTERVAL, _ISOLATION_SECONDS = 10.0, 60.0


@dataclass(frozen=True, eq=False)
class LiveStream:
    """The parts that a stream's samples go through, in order."""

    key: StreamKey
    samples: SampleQueue
    detector: StreamDetector
    publisher: Publisher

    @cached_property
    def is_wide(self) -> bool:
        layout, channels = self.detector.layout, len(self.detector.engine.montage.channels)
        return channels > _WIDE_CHANNELS or len(layout.labels) * layout.rate > _WIDE_VALUES_A_SECOND

    @cached_property
    def lane(self) -> Hashable:
        """A guarded stream has its own. The others share their model's, and its wide ones a second."""
        return self.detector if self.detector.deadline else (self.detector.loaded.model, self.is_wide)


class StuckRoundError(Exception):
    """Its thread still has the streams' engines."""


class Batcher:
    """Each lane runs one round at a time, and never waits for a thread."""

    def __init__(self) -> None:
        self.stream_count = 0
        self._waiting: dict[Hashable, dict[LiveStream, None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._threads = ThreadPoolExecutor(MAX_THREADS, "engine")
        self._slow: WeakSet[Model] = WeakSet()
        self._isolated: set[StreamKey] = set()
        self._isolated_until = 0.0
        self._logged_at = -_LOG_INTERVAL

    def schedule(self, stream: LiveStream) -> None:
        """Put the stream in its lane's next round."""
        if (waiting := self._waiting.get(stream.lane)) is None:
            waiting = self._waiting[stream.lane] = {}
            task = asyncio.create_task(self._run_rounds(stream.lane, waiting))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        waiting[stream] = None

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def _run_rounds(self, lane: Hashable, waiting: dict[LiveStream, None]) -> None:
        try:
            while waiting:
                began = time.monotonic()
                streams = list(islice(waiting, 1 if next(iter(waiting)).is_wide else _MAX_STREAMS))
                for stream in streams:
                    del waiting[stream]
                for group in self._groups(streams):
                    await self._round(group)
                pause = began + min(self.stream_count * _PAUSE_PER_STREAM, _LONGEST_PAUSE) - time.monotonic()
                if pause > 0.001 and len(waiting) < _MAX_STREAMS and not streams[0].is_wide:
                    await asyncio.sleep(pause)
        finally:
            del self._waiting[lane]

    async def _round(self, streams: list[LiveStream]) -> None:
        """Take each stream's samples, detect in all of them together, and publish the results."""
        streams = [stream for stream in streams if not stream.publisher.has_ended.is_set()]
        if not streams:
            return
        try:
            steps = [_next_step(stream, _SIGNAL_A_ROUND / len(streams)) for stream in streams]
            await self._detect(steps, is_wide=streams[0].is_wide)
            for stream, step in zip(streams, steps, strict=True):
                stream.samples.task_done()
                stream.publisher.publish(step)
                if (stream.samples or stream.samples.is_closed) and not stream.publisher.has_ended.is_set():
                    self.schedule(stream)
        except asyncio.CancelledError:
            raise
        except StuckRoundError:
            _log.error("a round is stuck, so its streams go back to their checkpoints")
            guarded_scorer.distrust(streams[0].detector.loaded.model)
            for stream in streams:
                stream.publisher.fail()
            return
        except BaseException:
            # A panic in Rust is not an Exception.
            _log.exception("a round failed, so its streams go back to their checkpoints")
            self._isolated.update(stream.key for stream in streams)
            self._isolated_until = time.monotonic() + _ISOLATION_SECONDS
            for stream in streams:
                stream.publisher.fail()
            return
        error = next((step.plugin_error for step in steps if step.plugin_error), None)
        if error and time.monotonic() > self._logged_at + _LOG_INTERVAL:
            self._logged_at = time.monotonic()
            _log.error("a plugin failed, so signal is not assessed", extra={"cause": str(error)})

    async def _detect(self, steps: list[Step], *, is_wide: bool) -> None:
        began, detector = time.monotonic(), steps[0].detector
        running = self._threads.submit(run_round, steps)
        if detector.deadline or is_wide:
            # A stream's last round scores twice.
            await _finished(running, _STUCK_SECONDS + 2 * detector.deadline)
            return
        if (model := detector.loaded.model) not in self._slow:
            wait([running], _QUICK_ROUND)
        if is_quick := running.done():
            await asyncio.wrap_future(running)
        else:
            await _finished(running, _STUCK_SECONDS)
        if is_quick or time.monotonic() - began < _QUICK_ROUND:
            self._slow.discard(model)
        else:
            self._slow.add(model)

    def _groups(self, streams: list[LiveStream]) -> list[list[LiveStream]]:
        """Streams of a round that failed run alone for a while, so that only the one at fault fails again."""
        if time.monotonic() > self._isolated_until:
            self._isolated.clear()
        together = [stream for stream in streams if stream.key not in self._isolated]
        return [together, *([stream] for stream in streams if stream.key in self._isolated)]


async def _finished(running: Future[None], seconds: float) -> None:
    """The time is counted in slices, so that a pause of the whole process is not taken for a stuck round."""
    waited = asyncio.wrap_future(running)
    for _ in range(round(seconds)):
        if (await asyncio.wait([waited], timeout=1))[0]:
            return waited.result()

    def check() -> None:
        if not running.done():
            declare_unrecoverable("a round of detection is stuck")

    asyncio.get_running_loop().call_later(guarded_scorer.UNRECOVERABLE_SECONDS, check)
    raise StuckRoundError


def _next_step(stream: LiveStream, seconds: float) -> Step:
    share = (_GUARDED_SIGNAL if stream.detector.deadline else seconds) * stream.detector.layout.rate
    chunks, is_last = stream.samples.take(share), stream.samples.is_drained
    saves = is_last or stream.publisher.is_checkpoint_due
    return Step(stream.detector, chunks, finishes=is_last and stream.samples.ends_recording, saves=saves)
