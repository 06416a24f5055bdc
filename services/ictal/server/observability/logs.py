"""Log one JSON object a line to standard error, without ever waiting for it."""

import faulthandler
import json
import logging
import os
import stat
import sys
import traceback
from contextlib import suppress
from datetime import UTC, datetime

from ictal.server.observability.capture import Capture
from ictal.server.observability.log_writer import LogWriter

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "taskName"}
_CAPTURE_SECONDS, _FLUSH_SECONDS = 0.25, 1.0


class JsonFormatter(logging.Formatter):
    """Fields given as `extra` become keys."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **{key: value for key, value in vars(record).items() if key not in _STANDARD},
        }
        if record.exc_info and (error := record.exc_info[1]):
            line["exception"] = "".join(traceback.format_exception(error))
        return json.dumps(line, default=str)


class ProcessLog(logging.Handler):
    """Takes all that the process logs or prints."""

    def __init__(self, level: str) -> None:
        super().__init__()
        self.setFormatter(JsonFormatter())
        _open_closed_descriptors()
        destination = os.dup(2) if sys.__stderr__ else None
        if destination is not None:
            # What a crash prints would die in the capture's pipe, so its traceback goes around that.
            faulthandler.enable(_without_blocking(destination), all_threads=False)
        self._writer = LogWriter(destination, self._dropped_notice)
        self._captures = [Capture(name, self._writer, self._warning) for name in ("stdout", "stderr")]
        logging.basicConfig(level=logging.WARNING, handlers=[self], force=True)
        logging.getLogger("ictal").setLevel(level.upper())

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self._writer.put(self.format(record))
        except Exception:
            self._writer.count_dropped(1)

    def stop(self) -> None:
        """Give standard output and error back, and write what waits. It takes 1.5 s at most."""
        for capture in self._captures:
            capture.close(_CAPTURE_SECONDS)
        self._writer.close(_FLUSH_SECONDS)

    def _dropped_notice(self, lines: int) -> str:
        return self._warning(__name__, "log lines were dropped", lines=lines)

    def _warning(self, logger: str, message: str, **extra: int) -> str:
        fields = {"name": logger, "levelname": "WARNING", "msg": message, **extra}
        return self.format(logging.makeLogRecord(fields))


def _open_closed_descriptors() -> None:
    """Otherwise a socket or the database would get the number 1 or 2, and be printed to."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def _without_blocking(descriptor: int) -> int:
    """A pipe is opened anew, since its flags are shared with the other processes that write to it."""
    with suppress(OSError):
        if stat.S_ISFIFO(os.fstat(descriptor).st_mode):
            return os.open(f"/proc/self/fd/{descriptor}", os.O_WRONLY | os.O_NONBLOCK)
    return descriptor
