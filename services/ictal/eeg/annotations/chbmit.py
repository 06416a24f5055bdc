"""Read the summary that lists the seizures of a CHB-MIT patient."""

import re
from contextlib import suppress
from pathlib import Path

from ictal.eeg.annotations.listing import DAY, Entry, Listing, WrittenTime
from ictal.eeg.annotations.times import Notation, parse_moment
from ictal.errors import InputError

_FIELD = re.compile(r"(file name|file start time|file end time|number of seizures in file) ?: ?(.*)", re.I)
_SEIZURE = re.compile(r"seizure (?:\d+ )?(start|end) time ?: ?(.*)", re.IGNORECASE)


def is_summary(lines: list[str]) -> bool:
    return any(line.lower().startswith("number of seizures in file") for line in lines)


def read_summary(path: Path, lines: list[str]) -> list[Listing]:
    blocks: list[list[tuple[int, str, str]]] = []
    for number, line in enumerate(lines, 1):
        if match := _FIELD.fullmatch(line) or _SEIZURE.fullmatch(line):
            if match[1].lower() == "file name" or not blocks:
                blocks.append([])
            blocks[-1].append((number, match[1].lower(), match[2]))
    return [_read_block(path, block) for block in blocks]


def _read_block(path: Path, block: list[tuple[int, str, str]]) -> Listing:
    values = {name: value for _, name, value in block}
    listing = Listing(path, values.get("file name"))
    with suppress(InputError, KeyError):
        listing.start = parse_moment(values["file start time"], Notation("clock"))
        end = parse_moment(values["file end time"], Notation("clock"))
        listing.duration = ((end.clock or 0) - (listing.start.clock or 0)) % DAY or None
    # Starts and ends are paired by their order, because some of their numbers are wrong.
    onset: tuple[int, WrittenTime] | None = None
    for line, name, value in block:
        with listing.reading(line):
            if name in {"start", "end"} and (name == "start") != (onset is None):
                raise InputError("the seizures' start and end lines do not alternate here. Correct the list.")
            if name == "start":
                onset = line, parse_moment(value, Notation("elapsed"))
            elif name == "end" and onset:
                listing.entries.append(Entry(*onset, parse_moment(value, Notation("elapsed"))))
                onset = None
    if onset or values.get("number of seizures in file") != str(len(listing.entries)):
        listing.refuse(
            f"this file has {len(listing.entries)} seizure(s) with a start and an end, which is not what "
            "its 'Number of Seizures in File' says. Correct the list.",
            block[0][0],
        )
    return listing
