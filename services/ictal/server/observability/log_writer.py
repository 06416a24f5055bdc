"""Write log lines from a thread of their own, so that a full pipe or disk delays nobody."""

import os
import select
import threading
import time
from collections.abc import Callable
from queue import Empty, SimpleQueue

from ictal.server.observability import metrics

MAX_WAITING_BYTES = 2**20
_RETRY_SECONDS = 1.0


class LogWriter:
    """Lines that cannot wait or be written are dropped. `notice` makes the line that says how many."""

    def __init__(self, descriptor: int | None, notice: Callable[[int], str]) -> None:
        self._descriptor, self._notice = descriptor, notice
        self._waiting: SimpleQueue[bytes | None] = SimpleQueue()
        # Reentrant, since a finalizer or a signal handler may log in the middle of `put`.
        self._lock = threading.RLock()
        self._waiting_bytes = self._unreported = 0
        self._report_at = 0.0
        self._is_mid_line = False
        self._thread = threading.Thread(target=self._run, name="log", daemon=True)
        self._thread.start()

    @property
    def is_half_full(self) -> bool:
        return self._waiting_bytes > MAX_WAITING_BYTES // 2

    def put(self, line: str) -> None:
        data = f"{line}\n".encode()
        with self._lock:
            if self._waiting_bytes + len(data) > MAX_WAITING_BYTES:
                self.count_dropped(1)
            else:
                self._waiting_bytes += len(data)
                self._waiting.put(data)

    def count_dropped(self, lines: int) -> None:
        with self._lock:
            self._unreported += lines
            metrics.LOG_LINES_DROPPED.inc(lines)

    def close(self, timeout: float) -> None:
        """Write what waits, for as long as the timeout allows."""
        self._waiting.put(None)
        self._thread.join(timeout)

    def _run(self) -> None:
        while True:
            try:
                data = self._waiting.get(timeout=_RETRY_SECONDS)
            except Empty:
                pass
            else:
                if data is None:
                    break
                if not self._write(data):
                    self.count_dropped(1)
                with self._lock:
                    self._waiting_bytes -= len(data)
            if self._waiting.empty() and time.monotonic() > self._report_at:
                self._report_dropped()
        self._report_dropped()

    def _report_dropped(self) -> None:
        if lines := self._unreported:
            self._report_at = time.monotonic() + _RETRY_SECONDS
            if self._write(f"{self._notice(lines)}\n".encode()):
                with self._lock:
                    self._unreported -= lines

    def _write(self, data: bytes) -> bool:
        if self._descriptor is None:
            return False
        # A disk that filled may have taken only the start of the last line.
        data = b"\n" + data if self._is_mid_line else data
        while data:
            try:
                written = os.write(self._descriptor, data)
            except BlockingIOError:
                writable = select.poll()
                writable.register(self._descriptor, select.POLLOUT)
                writable.poll()
            except OSError:
                return False
            else:
                self._is_mid_line, data = not data[:written].endswith(b"\n"), data[written:]
        return True
