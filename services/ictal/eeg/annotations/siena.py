"""Read the seizure list of a patient of the Siena Scalp EEG database, including its typos."""

import re
from contextlib import suppress
from pathlib import Path

from ictal.eeg.annotations.listing import DAY, Entry, Listing, WrittenTime
from ictal.eeg.annotations.times import Notation, parse_moment
from ictal.eeg.text import quoted
from ictal.errors import InputError

_HEADING = re.compile(r"seizure n\W{0,2}\d", re.IGNORECASE)
_FIELD = re.compile(r"(file name|(?:registration |seizure )?(?:start|end) time) ?: ?(.*)", re.IGNORECASE)
_TIME = re.compile(r"(\d\d?[.:]\d\d[.:]\d\d) ?(\([^()]*\))?")


def is_siena_list(lines: list[str]) -> bool:
    return any(map(_HEADING.match, lines)) and any(map(_FIELD.match, lines))


def read_siena_list(path: Path, lines: list[str]) -> list[Listing]:
    listings: dict[str, Listing] = {}
    listing = nameless = Listing(path)
    onset: tuple[int, WrittenTime] | None = None
    for number, line in enumerate(lines, 1):
        if not (match := _FIELD.fullmatch(line)):
            continue
        name, value = match[1].lower().removeprefix("seizure "), match[2]
        if onset and name != "end time":
            listing.refuse("this seizure has no end time. Add one.", onset[0])
            onset = None
        if name == "file name":
            listing = listings.setdefault(_file_name(value), Listing(path, _file_name(value)))
        elif name.startswith("registration"):
            _note_registration(listing, name, value)
        else:
            with listing.reading(number):
                begun, onset = onset, None
                if name == "start time":
                    onset = number, _clock(value)
                elif begun:
                    listing.entries.append(Entry(number, begun[1], _clock(value)))
                else:
                    raise InputError("this seizure has no start time. Add one.")
    if onset:
        listing.refuse("this seizure has no end time. Add one.", onset[0])
    for listing in listings.values():
        if not listing.entries or nameless.entries or nameless.fault:
            listing.refuse("a file is named without its seizure, or a seizure without its file.", None)
    return list(listings.values()) or [nameless]


def _file_name(value: str) -> str:
    """The lists have `PNO6-1.edf` with a letter O, and `PN01.edf` or `PN11-.edf` for a first file."""
    return re.sub(r"(?i)^(PN\d\d)-?\.edf$", r"\1-1.edf", re.sub(r"(?i)^PNO", "PN0", value))


def _note_registration(listing: Listing, name: str, value: str) -> None:
    # The recording's own header is trusted over these, so a typo in them does no harm.
    with suppress(InputError):
        moment = _clock(value)
        if "start" in name:
            listing.start = moment
        elif listing.start:
            listing.duration = ((moment.clock or 0) - (listing.start.clock or 0)) % DAY or None


def _clock(value: str) -> WrittenTime:
    times = _TIME.findall(value)
    # Where a clinical and an electric onset are given, use the electric one.
    chosen = [time for time, remark in times if "electr" in remark.lower()] or [time for time, _ in times]
    if len(chosen) != 1 or any(map(str.isdigit, _TIME.sub("", value))):
        raise InputError(f"{quoted(value)} is not one clear time of day. Write it as in 19.58.36.")
    return parse_moment(chosen[0], Notation("clock"))
