"""Take over standard output and error, so that what a plugin or a C library prints never blocks it."""

import fcntl
import io
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ictal.server.observability.log_writer import LogWriter

_PIPE_BYTES, _LONGEST_LINE = 2**20, 2**13
# Formatting a flood would take the GIL from detection.
_LINES_PER_SECOND = 1000


class Capture:
    """Turns each line printed to "stdout" or "stderr" into a line of the log, until it is closed."""

    def __init__(self, name: str, writer: LogWriter, format_line: Callable[[str, str], str]) -> None:
        self._name, self._writer, self._format_line = name, writer, format_line
        self._descriptor = {"stdout": 1, "stderr": 2}[name]
        self._earlier = os.dup(self._descriptor), getattr(sys, name)
        self._second = self._lines_this_second = 0
        source, sink = os.pipe()
        with suppress(AttributeError, OSError):
            fcntl.fcntl(sink, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        # C code may print while it holds the GIL, which the reader needs. Waiting would then never end.
        os.set_blocking(sink, False)
        os.dup2(sink, self._descriptor)
        os.close(sink)
        raw: Any = _DroppingFile(self._descriptor, writer)
        setattr(sys, name, io.TextIOWrapper(raw, "utf-8", "backslashreplace", line_buffering=True))
        self._thread = threading.Thread(target=self._read, args=(source,), name=name, daemon=True)
        self._thread.start()

    def close(self, timeout: float) -> None:
        descriptor, stream = self._earlier
        os.dup2(descriptor, self._descriptor)
        setattr(sys, self._name, stream)
        self._thread.join(timeout)

    def _read(self, source: int) -> None:
        rest = b""
        while data := os.read(source, 2**16):
            *lines, rest = (rest + data).split(b"\n")
            if len(rest) > _LONGEST_LINE:
                lines, rest = [*lines, rest], b""
            self._forward(lines)
        self._forward([rest] if rest else [])
        os.close(source)

    def _forward(self, lines: list[bytes]) -> None:
        if (second := int(time.monotonic())) != self._second:
            self._second, self._lines_this_second = second, 0
        for index, line in enumerate(lines):
            # The other half of the buffer is kept for the server's own lines.
            if self._lines_this_second >= _LINES_PER_SECOND or self._writer.is_half_full:
                self._writer.count_dropped(len(lines) - index)
                return
            self._lines_this_second += 1
            text = line[:_LONGEST_LINE].decode(errors="backslashreplace")
            self._writer.put(self._format_line(self._name, text))


class _DroppingFile(io.FileIO):
    """A plugin's `print` must not fail because the pipe is full."""

    def __init__(self, descriptor: int, writer: LogWriter) -> None:
        super().__init__(descriptor, "w", closefd=False)
        self._writer = writer

    def write(self, data: Any, /) -> int:
        data = bytes(data)
        if unwritten := data[super().write(data) or 0 :]:
            self._writer.count_dropped(unwritten.count(b"\n"))
        return len(data)
