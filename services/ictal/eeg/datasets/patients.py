"""Tell from a data set's layout which patient a recording belongs to, and their age."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ictal.eeg.annotations.sheets import lines_of, read_bytes, split_rows
from ictal.errors import InputError

_SUBJECT = re.compile(r"sub-[^\W_]+")
# The beginnings of file names in BIDS, CHB-MIT, Siena and TUSZ.
_PREFIXES = re.compile(r"sub-[^\W_]+|chb\d\d(?=[a-z]?_)|PN\d\d(?=[-.])|[a-z0-9]{8}(?=_s\d{3}_t\d{3})", re.I)
# CHB-MIT recorded one girl twice, eighteen months apart.
_SAME_PERSON = {"chb21": "chb01", "sub-chb21": "sub-chb01"}
_TUSZ_LEVELS = re.compile(r"edf|train|dev|eval|\d{3}|\d\d_tcp_\w+")
_AGE_TABLES = {"participants.tsv": "\t", "SUBJECT-INFO": "\t", "subject_info.csv": ","}
_AGE = re.compile(r"(\d{1,3}(?:[.,]\d+)?) ?\+?(?: ?y\w*)?")


class Case(NamedTuple):
    """A patient as a public layout names them, and the top folder of their data set."""

    name: str
    home: Path

    @property
    def patient(self) -> str:
        return _SAME_PERSON.get(self.name, self.name)


def case_of(path: Path) -> Case | None:
    """None unless the path follows BIDS, CHB-MIT, Siena or TUSZ."""
    prefix = _PREFIXES.match(path.name)
    for folder in path.parents[:4]:
        if folder.name.lower() == prefix[0].lower() if prefix else _SUBJECT.fullmatch(folder.name):
            home = folder.parent
            while _TUSZ_LEVELS.fullmatch(home.name):
                home = home.parent
            return Case(folder.name, home)
    subject = next((folder for folder in path.parents[:4] if folder.name.startswith("sub-")), None)
    if subject:
        return Case(subject.name, subject.parent)
    return Case(prefix[0], path.parent) if prefix else None


def folder_patient(path: Path, top: Path) -> str | None:
    """The first folder below `top`, which is the deepest that holds all the recordings."""
    parts = path.relative_to(top).parts
    return parts[0] if len(parts) > 1 else None


def read_ages(home: Path) -> dict[str, float]:
    """Years by case, from the table that a data set keeps in its top folder. Unclear ages are left out."""
    ages = {}
    for name, separator in _AGE_TABLES.items():
        with suppress(OSError, InputError):
            column = None
            for row in split_rows(lines_of(read_bytes(home / name)), separator):
                if column is None:
                    headed = [re.fullmatch(r"age(?:\W*|_)(?:years\)?)?", cell, re.I) for cell in row.cells]
                    column = next((place for place, match in enumerate(headed) if match), None)
                elif age := _AGE.fullmatch(row.cell(column)):
                    ages[row.cells[0].removeprefix("sub-")] = float(age[1].replace(",", "."))
    return ages
