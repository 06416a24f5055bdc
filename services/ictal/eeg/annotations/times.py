"""Read points in time as people type them: seconds, times of day, and dates."""

import re
from contextlib import suppress
from datetime import date
from typing import Literal, NamedTuple

from ictal.eeg.annotations.listing import WrittenTime
from ictal.eeg.annotations.numbers import LONGEST_CELL, parse_seconds
from ictal.eeg.text import quoted
from ictal.errors import InputError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(\d{1,2}) ?([:.h]) ?([0-5]\d)(?: ?[:.m] ?([0-5]\d(?:[.,]\d+)?)s?)? ?(?:([ap])\.? ?m\.?|h|hrs|uhr)?"
)
_DATE_THEN_TIME = re.compile(r"(.{5,}?\d)(?:t|,? (?:at |- )?)(\d{1,2}[:.h]\d\d.*)")
_ZONE = re.compile(r".*:\d\d(?:\.\d+)? ?(?:z|utc|gmt|[+-]\d\d:?\d\d)")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")


class Notation(NamedTuple):
    """What a column's heading, and its other cells, say of how it is written."""

    kind: Literal["clock", "elapsed"] | None = None
    unit: float | None = None
    decimal_mark: str | None = "."


def parse_moment(text: str, notation: Notation, day: str = "") -> WrittenTime:
    """`day` is the date, where that has a column of its own."""
    lower = text.lower()[: LONGEST_CELL + 1]
    if _ZONE.fullmatch(lower):
        raise InputError(f"{quoted(text)} has a time zone, but recordings have none. Give the local time.")
    dated = _DATE_THEN_TIME.fullmatch(lower)
    if dated and (dates := parse_date(dated[1])) and (moment := _time_of_day(dated[2], text, True)):
        return moment._replace(dates=dates)
    moment = None if notation.kind == "elapsed" else _time_of_day(lower, text, notation.kind == "clock")
    if moment is None:
        elapsed = (
            None if notation.kind == "clock" else parse_seconds(lower, notation.decimal_mark, notation.unit)
        )
        if elapsed is None:
            raise InputError(
                f"{quoted(text)} is not a time. Give seconds from the recording's start, such as 754.5, "
                "or the time of day, such as 23:58:10."
            )
        return WrittenTime(text, elapsed=elapsed)
    if notation.kind is None and not re.search(r"[ap]\.? ?m|uhr", lower):
        assert moment.clock is not None
        minutes_and_seconds = moment.to_the_minute and "h" not in lower
        moment = moment._replace(elapsed=moment.clock / 60 if minutes_and_seconds else moment.clock)
    if day and not (dates := parse_date(day)):
        raise InputError(f"{quoted(day)} is not a date. Write it as in 2024-03-31.")
    return moment._replace(dates=dates) if day else moment


def parse_date(text: str) -> tuple[date, ...]:
    """Each day that the text may mean: two for `03/04/2024`, and none if it is no date."""
    text = _WEEKDAY.sub("", text.lower()[:LONGEST_CELL])
    text = re.sub(r"[ t]\d\d?:\d\d.*|(?<=\d)(?:st|nd|rd|th)\b", "", text)
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    if len(parts) == 1 and re.fullmatch(r"[2-6]\d{4}", text):
        # A spreadsheet's count of days, in a cell that lost its format.
        return (date.fromordinal(date(1899, 12, 30).toordinal() + int(text)),)
    if len(parts) != 3:
        return ()
    orders = [(0, 1, 2)] if len(parts[0]) == 4 and parts[0].isdigit() else [(2, 1, 0), (2, 0, 1)]
    found = []
    for order in orders:
        year, month, day = (parts[place] for place in order)
        with suppress(ValueError, OverflowError):
            century = 0 if len(year) > 2 else 1900 if int(year) >= 85 else 2000
            number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
            found.append(date(century + int(year), number, int(day)))
    return tuple(dict.fromkeys(found))


def _time_of_day(lower: str, text: str, expected: bool) -> WrittenTime | None:
    if expected:
        lower = re.sub(
            r"^(\d\d)(\d\d)(\d\d)?$", lambda digits: ":".join(filter(None, digits.groups())), lower
        )
    match = _CLOCK.fullmatch(lower)
    if match is None:
        return None
    hour, separator, minute, second, half = int(match[1]), *match.group(2, 3, 4, 5)
    if second is None and not (half or expected) and (separator == "." or hour > 24):
        return None
    if not expected and re.fullmatch(r"\d+:\d\d\.\d+", lower):
        # Minutes, seconds and a fraction.
        return None
    if hour > (12 if half else 47):
        return None
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    clock = 3600 * hour + 60 * int(minute) + float((second or "0").replace(",", "."))
    return WrittenTime(text, clock=clock, to_the_minute=second is None)
