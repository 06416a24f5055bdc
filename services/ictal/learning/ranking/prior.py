"""Read the optional table of weights per electrode, such as one derived from an MRI."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from ictal.eeg.annotations.sheets import Row, lines_of, read_bytes, read_workbook, split_rows
from ictal.eeg.channels.electrodes import electrode_named
from ictal.eeg.messages import about, warn
from ictal.eeg.text import listed, quoted
from ictal.errors import InputError

_EVERYONE = ""
_COLUMNS = ("electrode", "weight", "patient")
_FORM = "Write an electrode and its weight on each line, as in T7,2.5."


@dataclass(frozen=True)
class Prior:
    """Weights by patient, then by electrode. An electrode that is not listed weighs 1."""

    weights: dict[str, dict[str, float]] = field(default_factory=dict)
    path: Path | None = None

    def weights_for(self, patient: str) -> dict[str, float]:
        return self.weights.get(_EVERYONE, {}) | self.weights.get(_bare(patient), {})

    def check_patients(self, patients: Collection[str]) -> None:
        """Refuse a table that is only about other people, and point out one that is partly so."""
        known = {_EVERYONE, *map(_bare, patients)}
        if unknown := len(set(self.weights) - known):
            if unknown == len(self.weights):
                with about(self.path):
                    raise InputError(
                        "none of its patients is in the data. Name them as their folders are named."
                    )
            warn(self.path, f"{unknown} of its patients are not in the data, so their weights are not used.")

    def warn_of_surprises(self, ranked: Collection[str]) -> None:
        given = [(name, weight) for own in self.weights.values() for name, weight in own.items()]
        names, heaviest = {name for name, _ in given}, max((weight for _, weight in given), default=0)
        if unused := sorted(names - set(ranked)):
            warn(self.path, f"no effect from the weights of {listed(unused)}, which are not being ranked.")
        if 0 < heaviest < 1 and set(ranked) - names:
            warn(self.path, "electrodes that are not listed weigh 1, which is more than any that is listed.")


def read_prior(path: Path) -> Prior:
    """Columns are electrode, weight and optionally patient: in that order, or in any under a heading."""
    with about(path):
        rows = _rows(read_bytes(path))
        heading = [cell.casefold().replace("channel", "electrode") for cell in rows[0].cells] if rows else []
        has_heading = set(_COLUMNS[:2]) <= set(heading)
        if len(rows) == has_heading:
            raise InputError(f"it holds no weights. {_FORM}")
    weights: dict[str, dict[str, float]] = {}
    for row in rows[has_heading:]:
        with about(path, row.line):
            columns = heading if has_heading else _COLUMNS
            if any(row.cells[len(columns) :]):
                raise InputError(f"it has more than {len(columns)} columns. {_FORM}")
            cells = dict(zip(columns, row.cells, strict=False))
            own = weights.setdefault(_bare(cells.get("patient", _EVERYONE)), {})
            name = electrode_named(cells.get("electrode", ""))
            if name is None:
                raise InputError(f"{quoted(cells.get('electrode', ''))} is not an electrode. {_FORM}")
            if name in own:
                raise InputError(f"{name} is given a second weight. Keep one of them.")
            own[name] = _weight(cells.get("weight", ""))
    return Prior(weights, path)


def _rows(raw: bytes) -> list[Row]:
    if raw.startswith(b"PK\x03\x04"):
        return next((rows for rows in read_workbook(raw).values() if rows), [])
    lines = ["" if line.lstrip().startswith("#") else line for line in lines_of(raw)]
    first = next((line.strip() for line in lines if line.strip()), "")
    return split_rows(lines, next((mark for mark in "\t;," if mark in first), " "))


def _weight(text: str) -> float:
    try:
        weight = float(text.replace(",", "."))
    except ValueError:
        weight = math.nan
    if not 0 <= weight < math.inf:
        raise InputError(f"{quoted(text)} is not a weight. Give a number, 0 or more.")
    return weight


def _bare(patient: str) -> str:
    return patient.casefold().removeprefix("sub-")
