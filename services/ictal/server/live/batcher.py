"""Batch the streams that have work into rounds. Each model has its own, so a slow one delays no other."""

import asyncio
import logging
import time
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import islice
from weakref import WeakSet

from ictal.detection.model.fitted import Model
from ictal.server.live.detector import Step, StreamDetector, run_round
from ictal.server.live.publisher import Publisher
from ictal.server.live.sample_queue import SampleQueue
from ictal.server.store.streams import StreamKey

_log = logging.getLogger(__name__)
_THREADS = 16
_MAX_STREAMS = 100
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


class Batcher:
    """Models that call a plugin host have threads of their own, so that a dead host blocks no other."""

    def __init__(self) -> None:
        self.stream_count = 0
        self._waiting: dict[Model, dict[LiveStream, None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._threads = {remote: ThreadPoolExecutor(_THREADS, "engine") for remote in (False, True)}
        self._slow: WeakSet[Model] = WeakSet()
        self._isolated: set[StreamKey] = set()
        self._isolated_until = 0.0
        self._logged_at = -_LOG_INTERVAL

    def schedule(self, stream: LiveStream) -> None:
        """Put the stream in its model's next round."""
        model = stream.detector.loaded.model
        if (waiting := self._waiting.get(model)) is None:
            waiting = self._waiting[model] = {}
            task = asyncio.create_task(self._run_rounds(model, waiting))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        waiting[stream] = None

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        for threads in self._threads.values():
            threads.shutdown(wait=False, cancel_futures=True)

    async def _run_rounds(self, model: Model, waiting: dict[LiveStream, None]) -> None:
        try:
            while waiting:
                began = time.monotonic()
                streams = list(islice(waiting, _MAX_STREAMS))
                for stream in streams:
                    del waiting[stream]
                for group in self._groups(streams):
                    await self._round(group)
                pause = began + min(self.stream_count * _PAUSE_PER_STREAM, _LONGEST_PAUSE) - time.monotonic()
                if pause > 0.001 and len(waiting) < _MAX_STREAMS:
                    await asyncio.sleep(pause)
        finally:
            del self._waiting[model]

    async def _round(self, streams: list[LiveStream]) -> None:
        """Take each stream's samples, detect in all of them together, and publish the results."""
        streams = [stream for stream in streams if not stream.publisher.has_ended.is_set()]
        if not streams:
            return
        try:
            steps = [_next_step(stream) for stream in streams]
            await self._detect(steps)
            for stream, step in zip(streams, steps, strict=True):
                stream.samples.task_done()
                stream.publisher.publish(step)
                if (stream.samples or stream.samples.is_closed) and not stream.publisher.has_ended.is_set():
                    self.schedule(stream)
        except asyncio.CancelledError:
            raise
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

    async def _detect(self, steps: list[Step]) -> None:
        began, loaded = time.monotonic(), steps[0].detector.loaded
        is_remote = loaded.is_remote
        running = self._threads[is_remote].submit(run_round, steps)
        if not is_remote and loaded.model not in self._slow:
            wait([running], _QUICK_ROUND)
        is_quick = running.done()
        await asyncio.wrap_future(running)
        if is_quick or time.monotonic() - began < _QUICK_ROUND:
            self._slow.discard(loaded.model)
        else:
            self._slow.add(loaded.model)

    def _groups(self, streams: list[LiveStream]) -> list[list[LiveStream]]:
        """Streams of a round that failed run alone for a while, so that only the one at fault fails again."""
        if time.monotonic() > self._isolated_until:
            self._isolated.clear()
        together = [stream for stream in streams if stream.key not in self._isolated]
        return [together, *([stream] for stream in streams if stream.key in self._isolated)]


def _next_step(stream: LiveStream) -> Step:
    chunks, is_last = stream.samples.take(), stream.samples.is_drained
    saves = is_last or stream.publisher.is_checkpoint_due
    return Step(stream.detector, chunks, finishes=is_last and stream.samples.ends_recording, saves=saves)
