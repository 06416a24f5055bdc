"""Keep the plugins that callers have had set up. Each may have worker processes, so it is made only once."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Generic, TypeVar

from ictal.server import jobs

Made = TypeVar("Made")

_KEPT, _POLL_SECONDS = 32, 0.25


class PluginCache(Generic[Made]):
    """For jobs. What is being made is finished and kept even if its caller has gone. Errors are not kept."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: OrderedDict[bytes, Future[Made]] = OrderedDict()

    def get(self, key: bytes, make: Callable[[], Made]) -> Made:
        with self._lock:
            future = self._kept.setdefault(key, own := Future[Made]())
            self._kept.move_to_end(key)
            if len(self._kept) > _KEPT:
                self._kept.popitem(last=False)
        if future is own:
            try:
                future.set_result(make())
            except BaseException as error:
                with self._lock:
                    self._kept.pop(key, None)
                future.set_exception(error)
        elif not future.done():
            with jobs.waiting():
                while not wait([future], _POLL_SECONDS).done:
                    jobs.stop_if_cancelled()
        return future.result()
