"""Load each model once, on a thread of its own, so that a plugin that hangs holds up no other model."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Hashable
from concurrent.futures import ThreadPoolExecutor

from ictal.detection.model.fitted import Model
from ictal.detection.model.pipeline import PluginUnavailableError
from ictal.errors import PluginError
from ictal.server.isolation.worker import WorkerError
from ictal.server.jobs import MAX_THREADS

_log = logging.getLogger(__name__)
# Only a few streams are opened at a time, so not all of them may wait for slow models.
_SLOW_SECONDS, _MAX_SLOW_WAITERS = 3.0, 2


class ModelLoader:
    def __init__(self, parse: Callable[[bytes], Model]) -> None:
        self._parse = parse
        self._threads = ThreadPoolExecutor(MAX_THREADS, "loading")
        self._loading: dict[Hashable, tuple[float, asyncio.Task[Model]]] = {}
        self._slow_waiters = 0

    async def load(
        self, key: Hashable, content: Callable[[], Awaitable[bytes]], keep: Callable[[Model], None]
    ) -> Model:
        """The load goes on if its caller does not wait, and `keep` then has the model for the next."""
        if key not in self._loading:
            task = asyncio.create_task(self._load(key, content, keep))
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
            self._loading[key] = time.monotonic() + _SLOW_SECONDS, task
        slow_at, task = self._loading[key]
        await asyncio.wait([task], timeout=max(slow_at - time.monotonic(), 0))
        if not task.done() and self._slow_waiters >= _MAX_SLOW_WAITERS:
            raise PluginUnavailableError("the model is still being loaded.")
        self._slow_waiters += 1
        try:
            return await asyncio.shield(task)
        finally:
            self._slow_waiters -= 1

    async def _load(
        self, key: Hashable, content: Callable[[], Awaitable[bytes]], keep: Callable[[Model], None]
    ) -> Model:
        try:
            model = await asyncio.wrap_future(self._threads.submit(self._parse, await content()))
        except PluginError as error:
            if not isinstance(error.__cause__, WorkerError):
                raise
            # It may work the next time, so the caller should not be told to give the model up.
            _log.error("a model could not be loaded", extra={"cause": str(error)})
            raise PluginUnavailableError(str(error)) from error.__cause__
        finally:
            del self._loading[key]
        keep(model)
        return model
