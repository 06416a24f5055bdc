"""Read numbers and lengths of time as people type them."""

import re
from collections.abc import Iterable

from ictal.eeg.limits import LONGEST_DAYS, LONGEST_SECONDS
from ictal.eeg.text import quoted
from ictal.errors import InputError

SECONDS_IN = {
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 0.001),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunden", "secondes", "seg"), 1.0),
    **dict.fromkeys(("segundos", "secondi", "seconden"), 1.0),
    **dict.fromkeys(("m", "mn", "min", "mins", "minute", "minutes", "minuten", "minutos", "minuti"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
}
LONGEST_CELL = 80

_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([ ',.])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d*)?")
_QUANTITY = re.compile(r"([+-]?[\d.,]+(?: \d{3}[\d.,]*)*) ?([a-z]+\.?|''|'|\"|)[ ,]*")
_COLONS = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):([0-5]\d(?:[.,]\d+)?)")


def decimal_mark(cells: Iterable[str], usual: str | None) -> str | None:
    """The decimal mark that the unambiguous cells agree on, or `usual` if there are none."""
    marks = set()
    for cell in cells:
        number = re.fullmatch(r"([+-]?[\d ',.]*([.,])\d+) ?[a-zA-Z]*", cell[:LONGEST_CELL])
        if number and number[1].count(number[2]) == 1 and not _EITHER.fullmatch(number[1]):
            marks.add(number[2])
    return usual if not marks else marks.pop() if len(marks) == 1 else None


def parse_number(text: str, mark: str | None = ".") -> float | None:
    """None if it is no number. `mark` settles `1,234`, which is refused without one."""
    text = text.lower()
    if either := _EITHER.fullmatch(text):
        if mark is None:
            whole = text.replace(either[1], "")
            raise InputError(
                f"{quoted(text)} may have a decimal mark or a thousands separator. Write {whole} or {text}0."
            )
        text = text if either[1] == mark else text.replace(either[1], "")
    elif grouped := _GROUPED.fullmatch(text):
        text = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def parse_seconds(text: str, mark: str | None = ".", unit: float | None = None) -> float | None:
    """`90`, `1.5 min`, `1 min 30 s` or `1:30` in seconds; None if it is none of these.

    A bare number is multiplied by `unit`. If `unit` is an hour, `1:30` means hours and minutes.
    """
    if len(text) > LONGEST_CELL:
        return None
    if (number := parse_number(text, mark)) is not None:
        seconds: float | None = number * (unit or 1)
    elif parts := _COLONS.fullmatch(text):
        seconds = 3600 * int(parts[1] or 0) + 60 * int(parts[2]) + float(parts[3].replace(",", "."))
        seconds *= 60 if unit == 3600 and not parts[1] else 1
    else:
        seconds = _sum_of_quantities(text.lower(), mark)
    if seconds is not None and abs(seconds) > LONGEST_SECONDS:
        raise InputError(
            f"{quoted(text)} is over {LONGEST_DAYS} days. Give seconds from the recording's start."
        )
    return seconds


def _sum_of_quantities(text: str, mark: str | None) -> float | None:
    total, position, larger = 0.0, 0, float("inf")
    while position < len(text):
        quantity = _QUANTITY.match(text, position)
        if quantity is None:
            return None
        # In `1m30` the last number is in the next smaller unit.
        units = SECONDS_IN | {"'": 60, '"': 1, "''": 1} | ({"": larger / 60} if larger in {60, 3600} else {})
        number, unit = parse_number(quantity[1], mark), units.get(quantity[2].rstrip("."))
        if number is None or unit is None or unit >= larger:
            return None
        total, position, larger = total + number * unit, quantity.end(), unit
    return total if text else None
