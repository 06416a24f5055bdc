"""Find a table's heading row, and what each of its columns holds."""

import re
from typing import Literal, NamedTuple

from ictal.eeg.annotations.numbers import SECONDS_IN
from ictal.eeg.annotations.sheets import Row
from ictal.eeg.annotations.times import Notation
from ictal.eeg.annotations.vocabulary import mentions_seizures, words_of
from ictal.eeg.text import quoted

Role = Literal[
    "onset", "end", "duration", "date", "end_date", "label", "second_label", "notes", "verdict",
    "file", "patient", "start", "length"
]  # fmt: skip


def _any_of(words: str) -> frozenset[str]:
    return frozenset(words.split())


_ONSET = _any_of(
    "onset start starts started begin begins began beginning from beginn anfang von debut inicio inizio"
)
_END = _any_of("end ends ended stop stopped offset finish until to ende bis fin fine fim final einde eind")
_DURATION = _any_of("duration dur length lasted dauer duree duracion durata duracao duur")
_TIME = _any_of("time timestamp clock zeit uhrzeit heure hora ora tijd latency")
_DATE = _any_of("date datum fecha data")
_RECORDING = _any_of("recording record registration file filename edf study datei fichier archivo")
_PATIENT = _any_of("patient subject participant paciente paziente")
_LABEL = _any_of("type label event annotation class classification category typ art ereignis tipo evento")
_VAGUE_LABEL = _any_of("description text value marker")
_NOTES = _any_of("note notes comment comments remark remarks bemerkung kommentar commentaire")
_NOT_A_TIME = _any_of(
    "zone location region side lobe channel channels electrode electrodes pattern type age birth "
    "sample samples frame index page epoch frequency postictal post alarm"
)
_GLUED = re.compile(
    r"(start|end|stop|onset|event|trial|file|recording|seizure|date|patient|anfalls?)"
    r"(?=time|type|name|duration|start|end|onset|date|stop|id\b|zeit|beginn|dauer)"
)
_QUALIFIER = re.compile(r"[(\[]|(?<=\w)[ _](?:from|since|after|in|relative)[ _]", re.IGNORECASE)
_LONGEST_HEADING = 8


class Column(NamedTuple):
    """Of several columns with one role, that with the highest `rank` is read."""

    place: int
    heading: str
    notation: Notation
    rank: int


class Heading(NamedTuple):
    row: Row
    columns: dict[Role, Column]
    fault: str | None

    def cell(self, row: Row, role: Role) -> str:
        return row.cell(self.columns[role].place) if role in self.columns else ""


def find_heading(rows: list[Row]) -> Heading | None:
    """The first row that names an onset and a length, or else an onset and a label."""
    headings = [_as_heading(row) for row in rows]
    for needed in ({"end", "duration"}, {"label"}):
        for heading in headings:
            if "onset" in heading.columns and needed & heading.columns.keys():
                return heading
    return None


def _as_heading(row: Row) -> Heading:
    found: dict[Role, list[Column]] = {}
    szcore = any(
        re.sub(r"[\W_]", "", cell.lower()) in {"eventtype", "recordingduration"} for cell in row.cells
    )
    for place, cell in enumerate(row.cells):
        name = _GLUED.sub(r"\1 ", words_of(_QUALIFIER.split(cell, maxsplit=1)[0]))
        # A number or a time is a value, as in a title row that gives the recording's start.
        if 0 < len(name.split()) <= _LONGEST_HEADING and not re.search(r"\d[:.]\d", cell):
            role, rank = ("start", 0) if szcore and name == "date time" else _role(name, cell)
            if role:
                notation = _notation(cell)
                rank += 2 * bool({"eeg", "electrographic", "electric"} & set(words_of(cell).split()))
                found.setdefault(role, []).append(Column(place, cell, notation, rank + bool(notation.unit)))
    columns, fault = {}, None
    for role, candidates in found.items():
        columns[role], *others = sorted(candidates, key=lambda column: -column.rank)
        if role == "label" and others:
            columns["second_label"] = others[0]
        if role in {"onset", "end", "duration"} and others and others[0].rank == columns[role].rank:
            fault = (
                f"both {quoted(columns[role].heading)} and {quoted(others[0].heading)} may be the "
                f"seizure's {role}. Rename or remove one of these columns."
            )
    if "onset" not in columns and "start" in columns and "length" not in columns:
        columns["onset"] = columns.pop("start")
    return Heading(row, columns, fault)


def _role(name: str, cell: str) -> tuple[Role | None, int]:
    words = set(name.split())
    timed = not words & _NOT_A_TIME and not {"sample", "samples"} & set(words_of(cell).split())
    if words & _RECORDING and not mentions_seizures(name):
        if words & (_END | _DATE) and not words & _ONSET:
            return ("date", -4) if words & _DATE else (None, 0)
        return "start" if words & _ONSET else "length" if words & _DURATION else "file", 4 * ("file" in words)
    if timed and words & _DATE and not words & _TIME:
        return "end_date" if words & _END else "date", 0
    if timed and words & _DURATION:
        return "duration", 0
    if timed and bool(words & _ONSET) != bool(words & _END):
        return "onset" if words & _ONSET else "end", 0
    if timed and words & _TIME:
        return "onset", -8
    if words & _PATIENT and words <= _PATIENT | {"id", "no", "number", "code", "name"}:
        return "patient", 0
    if words & _LABEL and not words & {"id", "no", "nr", "number", "channel", "electrode"}:
        return "label", 4 * (name in {"event type", "trial type"})
    if words & _VAGUE_LABEL:
        return "label", -4
    if words & _NOTES:
        return "notes", 0
    return (
        ("verdict", 0) if name in {"seizure", "is seizure", "confirmed", "verdict", "review"} else (None, 0)
    )


def _notation(heading: str) -> Notation:
    words = words_of(heading).split()
    pattern = "".join(word[0] for word in words if word in {"hh", "h", "mm", "ss"})
    if {"clock", "uhrzeit", "wall"} & set(words) or "time of day" in " ".join(words):
        return Notation("clock")
    elapsed = {"elapsed", "from", "since", "after", "relative"} & set(words[1:]) or words[0] == "elapsed"
    if len(pattern) > 1:
        return Notation("elapsed" if elapsed or pattern == "ms" else None, 3600 if pattern == "hm" else None)
    units = [SECONDS_IN[word] for word in words[1:] if word in SECONDS_IN]
    return Notation("elapsed" if elapsed else None, units[-1] if units else None)
