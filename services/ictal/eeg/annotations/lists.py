"""Recognise the kind of a seizure list by its content, and read it."""

from pathlib import Path

from ictal.eeg.annotations import chbmit, detections, headerless, siena
from ictal.eeg.annotations.columns import find_heading
from ictal.eeg.annotations.listing import Listing
from ictal.eeg.annotations.marks import listing_of_notes
from ictal.eeg.annotations.sheets import SEPARATORS, lines_of, read_bytes, read_workbook, split_rows
from ictal.eeg.annotations.table import read_table
from ictal.eeg.annotations.vocabulary import mentions_seizures
from ictal.eeg.messages import about, located
from ictal.eeg.readers.open import is_recording, open_recording
from ictal.errors import InputError

_MAX_TITLE_LINES = 60


def read_listings(path: Path) -> list[Listing]:
    """What the file says of each recording. Empty if it is no seizure list."""
    if is_recording(path):
        listing = listing_of_notes(path, open_recording(path))
        return [listing] if listing else []
    with about(path):
        raw = read_bytes(path)
        return _read_sheets(path, raw) if raw.startswith(b"PK\x03\x04") else _read_text(path, lines_of(raw))


def require_listings(path: Path) -> list[Listing]:
    if listings := read_listings(path):
        return listings
    raise InputError(why_no_list(path))


def why_no_list(path: Path) -> str:
    if is_recording(path):
        return located(
            path,
            "none of its annotations names a seizure, and that does not make it seizure-free. "
            "Give a seizure list, with a 'bckg' row if there was none.",
        )
    return located(
        path,
        "no seizure list was found in it. A table needs a row of headings with 'onset' and either "
        "'duration' or 'end'; for a seizure-free recording, write 'none' below 'onset'.",
        1,
    )


def _read_sheets(path: Path, raw: bytes) -> list[Listing]:
    tables = {
        name: read_table(path, rows, heading, "")
        for name, rows in read_workbook(raw).items()
        if (heading := find_heading(rows[:_MAX_TITLE_LINES]))
    }
    # Sheets about drugs or sleep also have start and end columns, so prefer one about seizures.
    tables = {name: listings for name, listings in tables.items() if mentions_seizures(name)} or tables
    for name, listings in tables.items():
        if len(tables) > 1:
            listings[0].recording = listings[0].recording or name
    return [listing for listings in tables.values() for listing in listings]


def _read_text(path: Path, lines: list[str]) -> list[Listing]:
    plain = [" ".join(line.split()) for line in lines]
    if detections.is_json(plain):
        return detections.read_json_lines(path, lines)
    if chbmit.is_summary(plain):
        return chbmit.read_summary(path, plain)
    if siena.is_siena_list(plain):
        return siena.read_siena_list(path, plain)
    for separator in SEPARATORS:
        heading = find_heading(split_rows(lines[:_MAX_TITLE_LINES], separator))
        # If split at single spaces, a sentence with "start" and "end" would look like headings.
        if heading and (separator != " " or len(heading.columns) == len(heading.row.cells)):
            return read_table(path, split_rows(lines, separator), heading, separator)
    return headerless.read_headerless(path, plain) if headerless.is_headerless(path, plain) else []
