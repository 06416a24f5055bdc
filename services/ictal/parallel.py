"""Spread work over this machine's cores or a Dask cluster, with results that depend on neither."""

import os
import pickle
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, Self, TypeVar

from ictal.dsp import set_threads
from ictal.errors import IctalError, IctalWarning, InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
Watcher = Callable[[str, int, int], None]
"""Told what is being done, how many items are finished, and how many there are."""

_QUEUED_PER_WORKER = 4
_CONNECT_SECONDS = 10
_captured = threading.local()


@dataclass(frozen=True)
class _Outcome(Generic[Result]):
    value: Result | IctalError
    warnings: list[str]


class Workers:
    """Runs a function on items, in order, in bounded memory. Both must be picklable."""

    def __init__(self, jobs: int | None = 1, scheduler: str | None = None, watcher: Watcher | None = None):
        """With `jobs` None, every core is used. With 1 and no scheduler, work stays in this process."""
        self._jobs = jobs or _cores()
        self._scheduler = scheduler
        self._watcher = watcher
        self._executor: Executor | None = None
        self._cleanup = ExitStack()

    @property
    def remote(self) -> bool:
        return self._scheduler is not None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._executor = None
        self._cleanup.close()

    def map(self, work: Callable[[Item], Result], items: Sequence[Item], task: str = "") -> Iterator[Result]:
        """The result for each item. The first error is raised."""
        for result in self.attempt(work, items, task):
            if isinstance(result, IctalError):
                raise result
            yield result

    def attempt(
        self, work: Callable[[Item], Result], items: Sequence[Item], task: str = ""
    ) -> Iterator[Result | IctalError]:
        """The result for each item, or the error that it met."""
        here = not self.remote and (self._jobs == 1 or len(items) < 2)
        results = (_guarded(work, item) for item in items) if here else self._elsewhere(work, items)
        for done, result in enumerate(results, start=1):
            if self._watcher:
                self._watcher(task, done, len(items))
            yield result

    def _elsewhere(
        self, work: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[Result | IctalError]:
        # As bytes, the work passes through a scheduler that lacks the plugins it names.
        run: Callable[[Item], _Outcome[Result]] = partial(_in_worker, pickle.dumps(work))
        queued: deque[Future[_Outcome[Result]]] = deque()
        for index, item in enumerate(items):
            try:
                executor = self._started()
                ahead = items[index + len(queued) : index + self._jobs * _QUEUED_PER_WORKER]
                queued.extend(executor.submit(run, later) for later in ahead)
                outcome = queued.popleft().result()
            except BrokenExecutor:
                queued.clear()
                outcome = self._alone(run, item)
            except Exception as error:
                if type(error).__name__ != "KilledWorker":
                    raise
                outcome = _killed()
            for message in outcome.warnings:
                warnings.warn(message, IctalWarning, stacklevel=2)
            yield outcome.value

    def _alone(self, run: Callable[[Item], _Outcome[Result]], item: Item) -> _Outcome[Result]:
        """A worker died. Trying the next item by itself tells whether it was the cause."""
        self.__exit__()
        try:
            return self._started().submit(run, item).result()
        except BrokenExecutor:
            self.__exit__()
            return _killed()

    def _started(self) -> Executor:
        if self._executor is None:
            self._executor = self._connect(self._scheduler) if self._scheduler else self._spawn()
        return self._executor

    def _spawn(self) -> Executor:
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor

        # A forked child would inherit the locks of LightGBM's and gRPC's threads.
        pool = ProcessPoolExecutor(self._jobs, multiprocessing.get_context("spawn"), _follow_parent)
        self._cleanup.callback(pool.shutdown, cancel_futures=True)
        return pool

    def _connect(self, address: str) -> Executor:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask. Install Ictal with the extra 'cluster'.") from None
        try:
            client = self._cleanup.enter_context(Client(address, timeout=_CONNECT_SECONDS))
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address!r}. Give the address that `dask scheduler` printed."
            ) from error
        self._jobs = max(sum(client.nthreads().values()), 1)
        if not client.nthreads():
            warnings.warn("The Dask cluster has no workers yet. Waiting for one.", IctalWarning, stacklevel=2)
        executor: Executor = client.get_executor(pure=False)
        return executor


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _killed() -> _Outcome[Any]:
    message = "each worker that tried this died, perhaps for lack of memory. Try again with --jobs 1."
    return _Outcome(IctalError(message), [])


def _guarded(work: Callable[[Item], Result], item: Item) -> Result | IctalError:
    try:
        return work(item)
    except IctalError as error:
        return error


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""
    import multiprocessing
    import signal

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _in_worker(work: bytes, item: object) -> _Outcome[Any]:
    # Workers already fill the cores, so each keeps to one thread unless told otherwise.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    if not os.environ.get("ICTAL_THREADS"):
        set_threads(1)
    # catch_warnings is not safe among the threads of a Dask worker.
    warnings.simplefilter("always", IctalWarning)
    warnings.showwarning = _keep_warning
    _captured.messages = []
    return _Outcome(_guarded(lambda item: pickle.loads(work)(item), item), _captured.messages)


def _keep_warning(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    if issubclass(category, IctalWarning):
        getattr(_captured, "messages", []).append(str(message))
