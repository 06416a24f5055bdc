"""Read the start and the patient from an EDF header's free-text fields."""

import re
from datetime import date, time

from ictal.eeg.readers.edf.header import Header

_THREE_NUMBERS = re.compile(r"([0-9]{1,2})\W+([0-9]{1,2})\W+([0-9]{1,4}|yy)")
_LONG_DATE = re.compile(r"([0-9]{2})-([A-Za-z]{3})-([0-9]{4})")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def start_clock(header: Header) -> time | None:
    match = _THREE_NUMBERS.fullmatch(header.clock)
    try:
        return time(int(match[1]), int(match[2]), int(match[3])) if match else None
    except ValueError:
        return None


def start_date(header: Header) -> date | None:
    match = _THREE_NUMBERS.fullmatch(header.date)
    if match is None:
        return None
    # Only EDF+ gives the century, and from 2085 on the year.
    long_date = _long_date(header.investigation)
    if match[3] == "yy":
        return long_date
    day, month, year = map(int, match.groups())
    if long_date and (long_date.day, long_date.month, long_date.year % 100) == (day, month, year):
        return long_date
    if year < 100:
        year += 1900 if year >= 85 else 2000
    try:
        return date(year, month, day)
    except ValueError:
        return None


def patient_name(header: Header) -> str | None:
    """The name subfield of EDF+, or the whole field where it is free text."""
    words = header.patient.split()
    structured = len(words) >= 4 and words[1].upper() in {"M", "F", "X"}
    name = words[3].replace("_", " ") if structured else header.patient
    return name if name.strip("Xx ") else None


def patient_age(header: Header) -> float | None:
    """Years, from the `Age:` of TUH files or from the date of birth."""
    if match := re.search(r"\bAge:([0-9]{1,3})\b", header.patient):
        age = float(match[1])
    elif (born := _long_date(header.patient)) and (recorded := start_date(header)):
        age = (recorded - born).days / 365.25
    else:
        return None
    return age if 0 <= age < 125 else None


def _long_date(text: str) -> date | None:
    match = _LONG_DATE.search(text)
    try:
        return date(int(match[3]), _MONTHS.index(match[2].upper()) + 1, int(match[1])) if match else None
    except ValueError:
        return None
