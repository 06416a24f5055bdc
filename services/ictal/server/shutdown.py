"""End the process within a bounded time of SIGTERM or SIGINT, whatever is stuck."""

import asyncio
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue

_log = logging.getLogger(__name__)
_SIGNALS = (signal.SIGTERM, signal.SIGINT)
# Beyond the drain's own limit, the process ends itself after the first, and is killed after the second.
EXIT_MARGIN, KILL_MARGIN = 3.0, 7.0
_CLEANUP_SECONDS = 3.0

# C code that never releases the GIL stops every thread, so the last resort is a process. Python's C handler
# writes each signal's number to its input, which closes when the server ends.
_WATCHDOG = """
import os, signal, sys, time
server, seconds, stopping = int(sys.argv[1]), float(sys.argv[2]), {signal.SIGTERM, signal.SIGINT}
for number in stopping:
    signal.signal(number, signal.SIG_IGN)
while (received := os.read(0, 1)) and received[0] not in stopping:
    pass
deadline = time.monotonic() + seconds
while received and os.getppid() == server:
    if time.monotonic() > deadline:
        os.kill(server, signal.SIGKILL)
    time.sleep(0.1)
"""


class Shutdown:
    """Make it on the running event loop. `before_exit` runs if the process has to be ended by force."""

    def __init__(self, drain_seconds: float, before_exit: Callable[[], None]) -> None:
        self.is_requested = False
        self._drain_seconds, self._before_exit = drain_seconds, before_exit
        self._status: int | None = None
        # Of Python's queues and locks, only this one is safe in a signal handler.
        self._deadlines: SimpleQueue[float] = SimpleQueue()
        threading.Thread(target=self._enforce, name="shutdown", daemon=True).start()
        source, self._sink = os.pipe()
        os.set_blocking(self._sink, False)
        self._watchdog = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _WATCHDOG, str(os.getpid()), str(drain_seconds + KILL_MARGIN)],
            stdin=source,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        os.close(source)
        signal.set_wakeup_fd(self._sink, warn_on_full_buffer=False)
        # The loop's own signal handlers would not run while it is stuck.
        for number in _SIGNALS:
            signal.signal(number, self._request)
        # Otherwise a plugin that forks a worker, and then terminates it, would set the watchdog off.
        os.register_at_fork(after_in_child=_restore_signals)

    async def requested(self) -> None:
        while not self.is_requested:
            await asyncio.sleep(0.05)

    def set_status(self, status: int) -> None:
        """The drain is over, and this is the exit status even if the rest does not finish."""
        self._status = status

    def close(self) -> None:
        """Only cleaning up is left, in which Python would wait for ever for a stuck thread."""
        if self.is_requested:
            self._deadlines.put(time.monotonic() + _CLEANUP_SECONDS)
        else:
            # The server did not start, and the caller has an error to print.
            _restore_signals()
            os.close(self._sink)
            self._watchdog.wait()

    def _request(self, *_: object) -> None:
        if not self.is_requested:
            self.is_requested = True
            self._deadlines.put(time.monotonic() + self._drain_seconds + EXIT_MARGIN)

    def _enforce(self) -> None:
        deadline = self._deadlines.get()
        with suppress(Empty):
            while True:
                deadline = min(deadline, self._deadlines.get(timeout=max(deadline - time.monotonic(), 0)))
        try:
            if self._status is None:
                _log.error("the server is stuck, so it stops without draining")
            else:
                _log.warning("stopping without waiting for a stuck thread or connection")
            self._before_exit()
        finally:
            os._exit(1 if self._status is None else self._status)


def _restore_signals() -> None:
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
