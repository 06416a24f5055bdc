"""Read the text of a list in any usual encoding, and the rows of a delimited file or a workbook."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ictal.eeg.limits import LARGEST_LIST_BYTES, MAX_COLUMNS, MAX_ROWS
from ictal.errors import InputError

SEPARATORS = ("\t", ";", ",", "|", "  ", " ")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("\x1b\\[[0-9;]{0,20}m|[\0\x1a\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
_PUNCTUATION = str.maketrans(
    "\u2010\u2011\u2012\u2013\u2014\u2212\u2018\u2019\u2032\u201c\u201d", "------'''\"\""
)
_SAVE_AGAIN = "Save it as .xlsx or as CSV."


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


def read_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        raw = file.read(LARGEST_LIST_BYTES + 1)
    if len(raw) > LARGEST_LIST_BYTES:
        raise InputError(
            f"it is over {LARGEST_LIST_BYTES >> 20} MiB, too large for a seizure list. Split it."
        )
    return raw


def lines_of(raw: bytes) -> list[str]:
    """Digits are the same in every code page, so guessing the wrong one can only garble notes."""
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"this is an old .xls workbook, or one with a password. {_SAVE_AGAIN}")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and 4 * raw[:400].rstrip(b"\0").count(0) > len(raw[:400]):
        encoding = "utf-16-be" if raw[:400:2].count(0) > raw[1:400:2].count(0) else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = raw.decode(encoding or "cp1252", errors="replace")
    return re.split(r"\r\r?\n|[\r\n]", _INVISIBLE.sub("", text))


def split_rows(lines: list[str], separator: str) -> list[Row]:
    """The rows that are not empty, each with the number of its first line."""
    if separator.startswith(" "):
        rows = [Row(number, re.split(f"{separator}+", line.strip())) for number, line in enumerate(lines, 1)]
    else:
        try:
            rows = list(_quoted_rows(lines, separator))
        except csv.Error:
            # A stray quotation mark must not swallow the rows after it.
            rows = [Row(number, _split_line(line, separator)) for number, line in enumerate(lines, 1)]
    return _tidied(rows)


def read_workbook(raw: bytes) -> dict[str, list[Row]]:
    """The visible sheets of an .xlsx file by name, with each cell as text."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(part.file_size for part in archive.infolist()) > 4 * LARGEST_LIST_BYTES:
                raise InputError("this workbook is too large for a seizure list. Save the one sheet as CSV.")
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            return {
                sheet.title: _sheet_rows(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception:
        raise InputError(f"this is a damaged workbook, or not one of Excel's. {_SAVE_AGAIN}") from None


def _quoted_rows(lines: list[str], separator: str) -> Iterator[Row]:
    reader = csv.reader(
        (f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=True
    )
    line = 1
    for cells in reader:
        yield Row(line, cells)
        line = reader.line_num + 1


def _split_line(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def _tidied(rows: list[Row]) -> list[Row]:
    tidy = (
        Row(row.line, [_tidy(cell) for cell in row.cells[:MAX_COLUMNS]]) for row in rows if any(row.cells)
    )
    return [row for row in tidy if any(row.cells)]


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", _INVISIBLE.sub("", cell)).translate(_PUNCTUATION)
    cell = " ".join(cell.split())
    # Both are ways to make a spreadsheet keep a cell as text.
    if cell.startswith(('="', "'")):
        return cell[1:].strip("\"'")
    return cell


def _sheet_rows(sheet: Any) -> list[Row]:
    # Some programs record a wrong size, at which reading would stop.
    sheet.reset_dimensions()
    rows = enumerate(islice(sheet.iter_rows(), MAX_ROWS), 1)
    return _tidied(
        [Row(line, [_text_of(cell) for cell in cells[:MAX_COLUMNS]]) for line, cells in rows if cells]
    )


def _text_of(cell: Any) -> str:
    value = cell.value
    if isinstance(value, float):
        # Never three decimals, which could be taken for thousands.
        return str(int(value)) if value.is_integer() else f"{value:.6f}"
    if not isinstance(value, datetime | time | timedelta):
        return "" if value is None else str(value)
    shown = cell.number_format.lower()
    if isinstance(value, datetime) and value.year > 1904:
        return value.isoformat(" ") if "h" in shown or value.time() != time() else value.date().isoformat()
    if not isinstance(value, timedelta):
        value = timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
    if "h" not in shown:
        return f"{value.total_seconds():.6f} s"
    minutes, seconds = divmod(value.total_seconds(), 60)
    # A typed `1:30` is stored as an hour and a half, whatever was meant, so pass on what was typed.
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}" + (
        f":{seconds:09.6f}" if seconds or "s" in shown else ""
    )
