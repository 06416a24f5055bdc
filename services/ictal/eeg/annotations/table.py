"""Read seizures from a table with headings: SzCORE and BIDS events, TUSZ, or a typed spreadsheet."""

import re
from contextlib import suppress
from pathlib import Path

from ictal.eeg.annotations.columns import Heading, Role
from ictal.eeg.annotations.listing import Entry, Listing, WrittenTime
from ictal.eeg.annotations.marks import add_marks
from ictal.eeg.annotations.numbers import decimal_mark, parse_number, parse_seconds
from ictal.eeg.annotations.row_labels import BLANKS, meanings_of_rows
from ictal.eeg.annotations.sheets import Row
from ictal.eeg.annotations.times import Notation, parse_moment
from ictal.eeg.annotations.vocabulary import Meaning, mentions_seizures
from ictal.eeg.datasets.naming import recording_key
from ictal.eeg.text import quoted
from ictal.errors import InputError

_TIMES: tuple[Role, ...] = ("onset", "end", "duration")
# Neither a seizure's number (`#3`) nor a spreadsheet's error (`#N/A`, `#REF!`, `####`).
_COMMENT = re.compile(r"#(?! ?\d+$|N/A|[A-Z/0]+[!?]$|#+$)")
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|mean|average|median|count)\b", re.IGNORECASE)
_TUSZ_DURATION = re.compile(r"# ?duration ?= ?([\d.,]+) ?sec", re.IGNORECASE)


def read_table(path: Path, rows: list[Row], heading: Heading, separator: str) -> list[Listing]:
    """One listing for each recording that the table names, or a single one if it names none."""
    above = [row for row in rows if row.line < heading.row.line]
    body = [row for row in rows if row.line > heading.row.line and not _is_remark(row, heading)]
    cells = (heading.cell(row, role) for row in body for role in (*_TIMES, "length"))
    # Semicolons are what spreadsheets use where the decimal mark is a comma.
    mark = decimal_mark(cells, None if separator == ";" else "point")
    title = " ".join(cell for row in above for cell in row.cells if not cell.startswith("#"))
    of_seizures = any(map(mentions_seizures, [path.name, title, *heading.row.cells]))
    listings = []
    groups = _by_recording(body, heading)
    strays = groups.pop(0)[1] if len(groups) > 1 and groups[0][0] is None else []
    for name, own in groups:
        listing = Listing(path, name)
        for row in strays:
            if any(map(str.isdigit, heading.cell(row, "onset"))):
                listing.refuse("this row names no recording, while later rows do. Name its file.", row.line)
        if heading.fault:
            listing.refuse(heading.fault, heading.row.line)
        _Reader(listing, heading, mark).read(above, own, of_seizures)
        listings.append(listing)
    return listings


def _is_remark(row: Row, heading: Heading) -> bool:
    first = next(cell for cell in row.cells if cell)
    repeated = heading.cell(row, "onset").lower() == heading.cell(heading.row, "onset").lower()
    total = _SUMMARY.match(first) and not re.search(r"\d:\d", heading.cell(row, "onset"))
    return bool(repeated or total or _COMMENT.match(first) or not "".join(row.cells).strip("-=_:` "))


def _by_recording(rows: list[Row], heading: Heading) -> list[tuple[str | None, list[Row]]]:
    """Rows by the file that they name or, in a table of several patients without files, by patient."""
    several_patients = len({heading.cell(row, "patient") for row in rows} - {""}) > 1
    role: Role = "patient" if several_patients and "file" not in heading.columns else "file"
    groups: dict[tuple[str, ...], tuple[str | None, list[Row]]] = {}
    name, patient = "", ""
    for row in rows:
        # A name is often typed once, or in merged cells, for the rows below it.
        name, patient = heading.cell(row, role) or name, heading.cell(row, "patient") or patient
        folders = re.split(r"[/\\]", name.casefold())[:-1]
        key = (patient.casefold() * several_patients, *folders, recording_key(name)) if name else ()
        groups.setdefault(key, (name or None, []))[1].append(row)
    return list(groups.values()) or [(None, [])]


class _Reader:
    def __init__(self, listing: Listing, heading: Heading, mark: str | None) -> None:
        self._listing, self._heading, self._mark = listing, heading, mark

    def read(self, above: list[Row], rows: list[Row], of_seizures: bool) -> None:
        listing = self._listing
        self._read_recording(above, rows)
        marks = []
        for row, meaning in meanings_of_rows(listing, self._heading, rows, of_seizures):
            with listing.reading(row.line):
                self._check_width(row)
                if meaning not in {Meaning.NO_SEIZURE, Meaning.OTHER}:
                    marks.append((meaning, self._entry(row)))
        if any(meaning is not Meaning.SEIZURE for meaning, _ in marks):
            add_marks(listing, marks)
        else:
            for mark in marks:
                add_marks(listing, [mark])

    def _read_recording(self, above: list[Row], rows: list[Row]) -> None:
        """What the table says of the recording itself. It is optional, so what is unclear is passed over."""
        listing = self._listing
        for row in above:
            text = " ".join(row.cells)
            if stated := _TUSZ_DURATION.match(text):
                listing.duration = parse_number(stated[1].strip(","))
        listing.patient = next(filter(None, (self._heading.cell(row, "patient") for row in rows)), None)
        for row in rows[:1]:
            with suppress(InputError):
                listing.duration = self._seconds(row, "length") or listing.duration
            with suppress(InputError):
                listing.start = parse_moment(self._heading.cell(row, "start"), Notation("clock"))

    def _check_width(self, row: Row) -> None:
        width = len(self._heading.row.cells)
        last_is_time = any(self._heading.columns[role].place == width - 1 for role in self._times())
        spilled = any(row.cells[width:]) and (
            row.cells[width - 1].isdigit() if not last_is_time else row.cell(width)[:1].isdigit()
        )
        if spilled:
            raise InputError(
                f"this row has {len(row.cells)} cells, but there are {width} headings. "
                "If its numbers have decimal commas, put them in quotes or separate cells with semicolons."
            )

    def _times(self) -> list[Role]:
        return [role for role in _TIMES if role in self._heading.columns]

    def _entry(self, row: Row) -> Entry:
        onset = self._moment(row, "onset", self._heading.cell(row, "date"))
        if onset is None:
            raise InputError("this seizure has no onset. Give one, or remove the row.")
        end = self._moment(row, "end", self._heading.cell(row, "end_date"))
        return Entry(row.line, onset, end, self._seconds(row, "duration"))

    def _moment(self, row: Row, role: Role, day: str) -> WrittenTime | None:
        text = self._heading.cell(row, role)
        if text.lower() in BLANKS:
            return None
        return parse_moment(text, self._notation(role, text), "" if day.lower() in BLANKS else day)

    def _seconds(self, row: Row, role: Role) -> float | None:
        text = self._heading.cell(row, role)
        if text.lower() in BLANKS:
            return None
        notation = self._notation(role, text)
        seconds = parse_seconds(text, notation.decimal_mark, notation.unit)
        if seconds is None:
            raise InputError(f"{quoted(text)} is not a duration. Give seconds, such as 45 or 12.5.")
        return seconds

    def _notation(self, role: Role, text: str) -> Notation:
        # Without evidence, `1.234` has a decimal point, while `1,234` stays ambiguous.
        mark = self._mark if self._mark != "point" else None if "," in text else "."
        return self._heading.columns[role].notation._replace(decimal_mark=mark)
