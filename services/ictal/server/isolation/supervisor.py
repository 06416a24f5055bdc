"""The process that starts workers, watches their memory and ends them. It runs no plugin's code itself.

Forking from here takes milliseconds, and is safe since there is only one thread. For each worker the server
sends two sockets. Calls go over the first. The server closes the second to end the worker, or reads from it
why the worker ended. So when the server dies, for any reason, all workers are ended.
"""

import gc
import os
import selectors
import signal
import socket
import sys
import traceback
from contextlib import suppress

from ictal.plugin._catalog import installed
from ictal.server.isolation import child, limits

_POLL_SECONDS = 0.05


class Supervisor:
    def __init__(self, server: socket.socket) -> None:
        self._server = server
        self._statuses: dict[int, socket.socket] = {}
        self._selector = selectors.PollSelector()
        self._selector.register(server, selectors.EVENT_READ)
        self._most_bytes = limits.bytes_for_all_workers()

    def run(self) -> None:
        try:
            while True:
                for key, _ in self._selector.select(_POLL_SECONDS if self._statuses else None):
                    if key.fileobj is not self._server:
                        self._end(key.data, "")
                    elif descriptors := socket.recv_fds(self._server, 1, 2)[1]:
                        self._start(*(socket.socket(fileno=each) for each in descriptors))
                    else:
                        return
                self._reap()
                self._check_memory()
        finally:
            for pid in list(self._statuses):
                self._end(pid, "")

    def _start(self, calls: socket.socket, status: socket.socket) -> None:
        supervisor = os.getpid()
        with calls:
            try:
                pid = os.fork()
            except OSError as error:
                _report(status, f"could not be started ({error.strerror})")
                return
            if not pid:
                for other in (self._server, status, *self._statuses.values()):
                    other.close()
                _work(calls, supervisor)
        self._statuses[pid] = status
        self._selector.register(status, selectors.EVENT_READ, pid)

    def _end(self, pid: int, cause: str, *, has_exited: bool = False) -> None:
        """Also ends the processes that the worker started."""
        if status := self._statuses.pop(pid, None):
            self._selector.unregister(status)
            if not has_exited:
                os.kill(pid, signal.SIGKILL)
            with suppress(OSError):
                os.killpg(pid, signal.SIGKILL)
            _report(status, cause)

    def _reap(self) -> None:
        with suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                code = os.waitstatus_to_exitcode(ended[1])
                cause = f"crashed ({signal.strsignal(-code)})" if code < 0 else f"exited with status {code}"
                self._end(ended[0], cause, has_exited=True)

    def _check_memory(self) -> None:
        inherited = limits.used_bytes(os.getpid())
        used = {pid: max(limits.used_bytes(pid) - inherited, 0) for pid in self._statuses}
        if pid := limits.over_limit(used, self._most_bytes):
            self._end(pid, f"used too much memory ({used[pid] // 2**20:,} MB)")


def _work(calls: socket.socket, supervisor: int) -> None:
    code = 1
    try:
        os.setpgid(0, 0)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        limits.confine(supervisor)
        calls.set_inheritable(False)
        child.serve(calls)
        code = 0
    except SystemExit as stop:
        code = stop.code if isinstance(stop.code, int) else 1
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(code & 0xFF)


def _report(status: socket.socket, cause: str) -> None:
    with status, suppress(OSError):
        status.send(cause.encode())


if __name__ == "__main__":
    # A service manager signals every process at once, but the server needs its workers while it drains.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # Each worker inherits the scan of the entry points, and shares the memory that no collection touches.
    installed().names("feature")
    gc.freeze()
    Supervisor(socket.socket(fileno=int(sys.argv[1]))).run()
