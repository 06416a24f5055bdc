"""Output for a command that must go on even when nobody reads what it prints."""

import io
import json
import logging
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

from ictal.cli.console import WarningPrinter
from ictal.client._problem_log import log
from ictal.eeg.text import for_terminal

_BLOCKED_SECONDS = 5.0
_MAX_WAITING = 100_000


class BackgroundWriter(io.TextIOBase):
    """A thread writes the text to `file`. If too much waits, the oldest is dropped."""

    def __init__(self, file: TextIO) -> None:
        self.error: OSError | ValueError | None = None
        self._file, self._is_terminal = file, file.isatty()
        self._waiting: deque[str] = deque(maxlen=_MAX_WAITING)
        self._writing_since: float | None = None
        self._changed = threading.Condition()
        self._is_ending = False
        self._thread = threading.Thread(target=self._run, name="ictal-output", daemon=True)
        self._thread.start()

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._file.encoding or "utf-8"

    @property
    def backlog(self) -> int:
        return len(self._waiting)

    @property
    def is_blocked(self) -> bool:
        since = self._writing_since
        return since is not None and time.monotonic() - since > _BLOCKED_SECONDS

    def isatty(self) -> bool:
        return self._is_terminal

    def write(self, text: str) -> int:
        with self._changed:
            if not self.error:
                self._waiting.append(text)
                self._changed.notify()
        return len(text)

    def drain(self) -> None:
        """Write all that waits, and end the thread."""
        with self._changed:
            self._is_ending = True
            self._changed.notify()
        self._thread.join()

    def _run(self) -> None:
        while not self.error:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._is_ending)
                if not self._waiting:
                    return
                text, self._writing_since = self._waiting.popleft(), time.monotonic()
            try:
                self._file.write(text)
                self._file.flush()
            except (OSError, ValueError) as error:
                self.error = error
            self._writing_since = None


class LiveOutput:
    """As `console`, but no call waits. While `on_screen` is set, it takes the terminal's lines."""

    def __init__(self) -> None:
        self.stdout, self.stderr = BackgroundWriter(sys.stdout), BackgroundWriter(sys.stderr)
        self.on_screen: Callable[[str], None] | None = None

    @property
    def problem(self) -> str | None:
        if self.stdout.error:
            return f"standard output cannot be written, so alarms are not shown there ({self.stdout.error})."
        return (
            "nothing reads standard output, so alarms are not shown there."
            if self.stdout.is_blocked
            else None
        )

    def say(self, line: str) -> None:
        self._write(self.stdout, for_terminal(line))

    def say_json(self, value: Any) -> None:
        self._write(self.stdout, json.dumps(value, allow_nan=False))

    def note(self, line: str) -> None:
        self._write(self.stderr, for_terminal(line))
        if self.on_screen and not self.stderr.isatty():
            self.say(line)

    def warn(self, message: str) -> None:
        self.note(f"Warning: {message}")

    def ring(self) -> None:
        """Only a terminal gets the bell, so that what a program reads stays clean."""
        terminals = [writer for writer in (self.stdout, self.stderr) if writer.isatty()]
        if terminals:
            min(terminals, key=lambda writer: writer.is_blocked).write("\a")

    @contextmanager
    def capturing(self) -> Iterator[None]:
        """Take what `console` prints too."""
        with redirect_stdout(cast(TextIO, self.stdout)), redirect_stderr(cast(TextIO, self.stderr)):
            yield

    def _write(self, writer: BackgroundWriter, line: str) -> None:
        if (on_screen := self.on_screen) and writer.isatty():
            on_screen(line)
        else:
            writer.write(line + "\n")


@contextmanager
def live_output() -> Iterator[LiveOutput]:
    """Warnings go through it too. If the command fails, the bell rings."""
    output, show_warning = LiveOutput(), warnings.showwarning
    warnings.showwarning = WarningPrinter(output.warn)
    # The command tells of problems itself, so the client's log would only repeat them.
    no_log = logging.NullHandler()
    log.addHandler(no_log)
    try:
        yield output
    except Exception:
        output.ring()
        raise
    finally:
        output.stdout.drain()
        output.stderr.drain()
        log.removeHandler(no_log)
        warnings.showwarning = show_warning
    if output.stdout.error:
        raise output.stdout.error
