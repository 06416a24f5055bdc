"""The server's end of one worker process."""

import os
import select
import socket
import subprocess
import sys
import threading
import time
import weakref
from typing import Any

from ictal.errors import IctalWarning
from ictal.server import jobs
from ictal.server.isolation.wire import LENGTH, pack_request, unpack_reply

_SEND_SECONDS, _CAUSE_SECONDS = 10.0, 0.25


class WorkerError(Exception):
    """A worker hung, crashed, used too much memory or could not be had. The text is for the log."""


class Worker:
    """Only one thread uses it at a time. The process ends when this is closed or collected."""

    def __init__(self, seconds: float) -> None:
        self.answered: set[object] = set()
        self.idle_since = time.monotonic()
        self._unsent, self._received = memoryview(b""), bytearray()
        try:
            (self._calls, calls), (self._status, status) = socket.socketpair(), socket.socketpair()
            self.close = weakref.finalize(self, _close, self._calls, self._status)
            with calls, status:
                _launcher.start_worker(calls, status)
        except OSError as error:
            raise WorkerError(f"its process could not be started ({error.strerror})") from None
        self._calls.setblocking(False)
        self._status.settimeout(_CAUSE_SECONDS)
        self._result_within(seconds)

    @property
    def is_alive(self) -> bool:
        """For a worker that is idle, and so has nothing to say."""
        return not self._poll(0)

    def call(self, request: tuple[Any, ...], seconds: float) -> Any:
        self.send(request)
        return self._result_within(seconds)

    def send(self, request: tuple[Any, ...]) -> None:
        """The request is written during `wait`, since a worker that is frozen does not read."""
        self._unsent = memoryview(pack_request(request))

    def wait(self, seconds: float) -> bool:
        """Whether the reply has come. Raises if the process has ended."""
        deadline = time.monotonic() + seconds
        while not self._has_reply():
            if not (ready := self._poll(max(deadline - time.monotonic(), 0))):
                return False
            try:
                self._exchange(ready.get(self._calls.fileno(), 0))
            except BlockingIOError:
                pass
            except (OSError, EOFError):
                raise self._ended() from None
        return True

    def result(self) -> Any:
        """What the plugin returned, or else what it raised."""
        data, self._received = self._received, bytearray()
        del data[: LENGTH.size]
        reply = unpack_reply(data)
        for text in reply.warnings:
            jobs.collect_warning(text, IctalWarning)
        if reply.error:
            raise reply.error from reply.cause
        return reply.result

    def _result_within(self, seconds: float) -> Any:
        if not self.wait(seconds):
            self.close()
            raise WorkerError(f"its process was not ready within {seconds:.0f} s")
        return self.result()

    def _has_reply(self) -> bool:
        size = len(self._received) - LENGTH.size
        return size >= 0 and size >= LENGTH.unpack_from(self._received)[0]

    def _poll(self, seconds: float) -> dict[int, int]:
        poll = select.poll()
        poll.register(self._calls, select.POLLIN | (select.POLLOUT if self._unsent else 0))
        poll.register(self._status, select.POLLIN)
        return dict(poll.poll(seconds * 1000))

    def _exchange(self, events: int) -> None:
        if events & select.POLLOUT:
            self._unsent = self._unsent[self._calls.send(self._unsent) :]
        elif events and (data := self._calls.recv(2**18)):
            self._received += data
        else:
            raise EOFError

    def _ended(self) -> WorkerError:
        try:
            cause = self._status.recv(256).decode()
        except OSError:
            cause = ""
        self.close()
        return WorkerError(f"its process {cause or 'ended'}")


class _Launcher:
    """Starts the supervisor when the first worker is needed, and again if it has ended."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._socket: socket.socket

    def start_worker(self, calls: socket.socket, status: socket.socket) -> None:
        with self._lock:
            if not self._process or self._process.poll() is not None:
                self._start_supervisor()
            socket.send_fds(self._socket, [b"w"], [calls.fileno(), status.fileno()])

    def _start_supervisor(self) -> None:
        self._socket, theirs = socket.socketpair()
        self._socket.settimeout(_SEND_SECONDS)
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.supervisor", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                # A program that embeds the server may have added the plugins' folder to its path.
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                start_new_session=True,
            )


def _close(*sockets: socket.socket) -> None:
    for each in sockets:
        each.close()


_launcher = _Launcher()
