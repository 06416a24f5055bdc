"""Print results to standard output, and progress and warnings to standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ictal.eeg.text import duration_text, for_terminal
from ictal.errors import IctalWarning

ProgressCallback = Callable[[str, float, float], None]


def say(line: str = "") -> None:
    """One line of the result. Control codes in it are spelt out."""
    print(for_terminal(line), flush=True)


def say_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]], indent: str = "") -> None:
    """Aligned columns that are never wrapped or cut, so that they survive a pipe."""
    cells = [[for_terminal(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        say(indent + "  ".join(map(str.ljust, row, widths)).rstrip())


def note(line: str) -> None:
    print(for_terminal(line), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    note(f"Warning: {message}")


def error(message: str) -> None:
    note(f"Error: {message}")


def percent(share: float | None) -> str:
    return "n/a" if share is None else f"{share:.1%}"


def number(value: float | None, unit: str = "") -> str:
    return "n/a" if value is None else f"{value:.1f}{unit}"


def elapsed(seconds: float) -> str:
    """A time in a recording, as 1:02:03."""
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def duration(seconds: float) -> str:
    return duration_text(seconds, precise=True)


class WarningPrinter:
    """Stands in for `warnings.showwarning`: each of Ictal's warnings once, and no library's."""

    def __init__(self, show: Callable[[str], None] = warn) -> None:
        self._show = show
        self._seen: set[str] = set()

    def __call__(self, message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if issubclass(category, IctalWarning) and str(message) not in self._seen:
            self._seen.add(str(message))
            self._show(str(message))


@contextmanager
def progress() -> Iterator[ProgressCallback]:
    """Yields a function of (task, done, total) that draws a bar, in a terminal only."""
    if not sys.stderr.isatty():
        yield lambda task, done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    with Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        line = bar.add_task("Working", total=None)
        yield lambda task, done, total: bar.update(line, description=task, completed=done, total=total)
