"""Gather the streams that have work into rounds: one at a time for each model, so none waits on another's."""

import asyncio
import logging
import time
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import islice
from typing import Protocol
from weakref import WeakSet

from ictal.server.live.assessor import Step, run_round
from ictal.server.models.library import Loaded
from ictal.server.store.streams import StreamKey

_log = logging.getLogger(__name__)
_THREADS = 16
_MOST_STREAMS = 100
# A round costs much the same for one stream as for ten, so a busy server lets a few gather.
_PAUSE_PER_STREAM, _LONGEST_PAUSE = 0.0001, 0.04
# Running side by side, the event loop and a round spend much of their time handing the GIL to and fro.
# So the loop stands still for a round, though no longer than this, and not for a model that was slower.
_QUICK_ROUND = 0.05
_COMPLAINT_SECONDS, _SUSPICION_SECONDS = 10.0, 60.0


class Worker(Protocol):
    key: StreamKey
    loaded: Loaded

    def begin_step(self) -> Step: ...

    def end_step(self, step: Step) -> None: ...

    def fail(self) -> None: ...


class Batcher:
    """Models that wait for a plugin host have threads of their own."""

    def __init__(self) -> None:
        self.streams = 0
        self._waiting: dict[Loaded, dict[Worker, None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._threads = {remote: ThreadPoolExecutor(_THREADS, "engine") for remote in (False, True)}
        self._slow: WeakSet[Loaded] = WeakSet()
        self._suspects: set[StreamKey] = set()
        self._suspects_until = 0.0
        self._complained = -_COMPLAINT_SECONDS

    def wake(self, worker: Worker) -> None:
        if (waiting := self._waiting.get(worker.loaded)) is None:
            waiting = self._waiting[worker.loaded] = {}
            task = asyncio.create_task(self._work_off(worker.loaded, waiting))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        waiting[worker] = None

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        for threads in self._threads.values():
            threads.shutdown(wait=False, cancel_futures=True)

    async def _work_off(self, loaded: Loaded, waiting: dict[Worker, None]) -> None:
        try:
            while waiting:
                began = time.monotonic()
                workers = list(islice(waiting, _MOST_STREAMS))
                for worker in workers:
                    del waiting[worker]
                for group in self._groups(workers):
                    await self._round(loaded, group)
                pause = began + min(self.streams * _PAUSE_PER_STREAM, _LONGEST_PAUSE) - time.monotonic()
                if pause > 0.001 and len(waiting) < _MOST_STREAMS:
                    await asyncio.sleep(pause)
        finally:
            del self._waiting[loaded]

    def _groups(self, workers: list[Worker]) -> list[list[Worker]]:
        """Streams of a round that failed run alone for a while, so the culprit cannot fail the rest again."""
        if time.monotonic() > self._suspects_until:
            self._suspects.clear()
        trusted = [worker for worker in workers if worker.key not in self._suspects]
        alone = [[worker] for worker in workers if worker.key in self._suspects]
        return [trusted, *alone] if trusted else alone

    async def _run(self, loaded: Loaded, steps: list[Step]) -> None:
        began, is_remote = time.monotonic(), loaded.is_remote
        running = self._threads[is_remote].submit(run_round, steps)
        if not is_remote and loaded not in self._slow:
            wait([running], _QUICK_ROUND)
        is_quick = running.done()
        await asyncio.wrap_future(running)
        if is_quick or time.monotonic() - began < _QUICK_ROUND:
            self._slow.discard(loaded)
        else:
            self._slow.add(loaded)

    async def _round(self, loaded: Loaded, workers: list[Worker]) -> None:
        try:
            steps = [worker.begin_step() for worker in workers]
            await self._run(loaded, steps)
            for worker, step in zip(workers, steps, strict=True):
                worker.end_step(step)
        except asyncio.CancelledError:
            raise
        except BaseException:
            # A panic in Rust is no Exception.
            _log.exception("a round failed, so its streams go back to their checkpoints")
            self._suspects.update(worker.key for worker in workers)
            self._suspects_until = time.monotonic() + _SUSPICION_SECONDS
            for worker in workers:
                worker.fail()
            return
        error = next((step.plugin_error for step in steps if step.plugin_error), None)
        if error and time.monotonic() > self._complained + _COMPLAINT_SECONDS:
            self._complained = time.monotonic()
            _log.error("a plugin failed, so signal is not assessed", extra={"cause": str(error)})
