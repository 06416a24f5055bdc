"""Decide which rows of a table are seizures, and warn wherever that took a guess."""

from ictal.eeg.annotations.columns import Heading
from ictal.eeg.annotations.listing import Listing
from ictal.eeg.annotations.sheets import Row
from ictal.eeg.annotations.vocabulary import Meaning, meaning_of, mentions_seizures, words_of
from ictal.eeg.text import listed, quoted

BLANKS = frozenset({"", "n/a", "na", "nan", "none", "null", "-", "--"})

_DENIALS = frozenset({"no", "n", "false", "nein", "non", "rejected"})
_CODED_COLUMNS = frozenset({"trialtype", "eventtype", "value"})
_UNCLEAR = frozenset({Meaning.UNKNOWN, Meaning.SIGN})
_SEIZURES = frozenset({Meaning.SEIZURE, Meaning.KIND, Meaning.END, Meaning.DOUBTFUL})


def meanings_of_rows(
    listing: Listing, heading: Heading, rows: list[Row], of_seizures: bool
) -> list[tuple[Row, Meaning]]:
    """`of_seizures` says that the file's name, title or headings call it a list of seizures."""
    zero_denies = _is_yes_or_no(listing, heading, rows)
    stated = [(row, _stated_meaning(listing, heading, row, zero_denies)) for row in rows]
    meanings = [(row, meaning) for row, meaning in stated if meaning]
    present = {meaning for _, meaning in meanings}
    if unclear := [row for row, meaning in meanings if meaning in _UNCLEAR]:
        settled = _resolve_unclear(listing, heading, unclear, present, of_seizures)
        meanings = [(row, settled if meaning in _UNCLEAR else meaning) for row, meaning in meanings]
    meanings = [(row, Meaning.SEIZURE if meaning is Meaning.KIND else meaning) for row, meaning in meanings]
    if not any(meaning in {*_SEIZURES, Meaning.NO_SEIZURE} for _, meaning in meanings):
        if rows and not meanings:
            listing.refuse(
                "no times are given. If there was no seizure, write 'none' as the onset.", rows[0].line
            )
        listing.warnings.append(
            (
                "no row names a seizure, so the recording counts as seizure-free. "
                "A row labelled 'bckg' or 'no seizures' would confirm that.",
                heading.row.line,
            )
        )
    return meanings


def _stated_meaning(listing: Listing, heading: Heading, row: Row, zero_denies: bool) -> Meaning | None:
    """None for a row that is no event at all."""
    label, notes = heading.cell(row, "label"), heading.cell(row, "notes")
    times = "".join(heading.cell(row, role) for role in ("onset", "end", "duration"))
    if not any(map(str.isdigit, times)):
        if any(meaning_of(cell) is Meaning.NO_SEIZURE for cell in row.cells):
            return Meaning.NO_SEIZURE
        if _is_no_event(heading, row):
            if times or meaning_of(label) in _SEIZURES or notes:
                listing.warnings.append(("this row gives no time, and is passed over.", row.line))
            return None
    elif sum(map(bool, row.cells)) == 1 and len(words_of(times).split()) > 3 and times[0].isalpha():
        listing.warnings.append(("this row is taken for a remark, and is passed over.", row.line))
        return None
    verdict = words_of(heading.cell(row, "verdict"))
    if verdict in _DENIALS or (verdict == "0" and zero_denies):
        return Meaning.NO_SEIZURE
    if (
        meaning_of(label) in _UNCLEAR
        and (second := meaning_of(heading.cell(row, "second_label"))) in _SEIZURES
    ):
        return second
    if label.lower() in BLANKS - {"none"}:
        if "label" in heading.columns:
            return Meaning.UNKNOWN
        if meaning_of(notes) in {Meaning.NO_SEIZURE, Meaning.DOUBTFUL} or _contradicts_seizure(notes):
            listing.warnings.append(("the note casts doubt on this seizure, but it is counted.", row.line))
        return Meaning.SEIZURE
    return meaning_of(label)


def _is_no_event(heading: Heading, row: Row) -> bool:
    """Whether the row is a footnote or an empty row of a form. A seizure without times is neither."""
    if sum(map(bool, row.cells)) == 1:
        return not heading.cell(row, "onset").startswith("#")
    return not heading.cell(row, "onset") and meaning_of(heading.cell(row, "label")) not in _SEIZURES


def _is_yes_or_no(listing: Listing, heading: Heading, rows: list[Row]) -> bool:
    """Whether a 0 denies a seizure. A column headed `Seizure` may instead number them, from 0."""
    if "verdict" not in heading.columns or words_of(heading.columns["verdict"].heading) != "seizure":
        return True
    values = [heading.cell(row, "verdict") for row in rows]
    if values in (["0"], ["0", "1"]):
        listing.refuse(
            "0 may number this seizure or deny it. Number from 1, or write yes and no.", rows[0].line
        )
    return set(values) <= {"0", "1", ""}


def _contradicts_seizure(notes: str) -> bool:
    words = words_of(notes)
    return meaning_of(notes) is Meaning.OTHER and (mentions_seizures(notes) or words.startswith("art"))


def _resolve_unclear(
    listing: Listing, heading: Heading, unclear: list[Row], present: set[Meaning], of_seizures: bool
) -> Meaning:
    """The meaning of rows whose label neither names a seizure nor rules one out."""
    column, line = heading.columns["label"].heading, unclear[0].line
    labels = list(dict.fromkeys(heading.cell(row, "label") for row in unclear))
    named = listed([quoted(label) for label in labels], 3)
    if mentions_seizures(column):
        return Meaning.SEIZURE
    code = "" if " " in column.strip() else words_of(column).replace(" ", "")
    if code in _CODED_COLUMNS:
        # Other labels are normal in BIDS events, so they get no warning. In SzCORE's they are not.
        if any(label.lower() in BLANKS for label in labels) or of_seizures or code == "eventtype":
            listing.warnings.append((f"rows labelled {named} are not counted as seizures.", line))
        return Meaning.OTHER
    have_lengths = bool({"end", "duration"} & heading.columns.keys())
    only_seizures = have_lengths and not present & {Meaning.OTHER, Meaning.NO_SEIZURE, Meaning.END}
    if only_seizures and not any(labels):
        return Meaning.SEIZURE
    if only_seizures and (code == "description" or (of_seizures and Meaning.SIGN not in present)):
        listing.warnings.append((f"rows labelled {named} are counted as seizures.", line))
        return Meaning.SEIZURE
    if present & {*_SEIZURES, Meaning.NO_SEIZURE}:
        listing.warnings.append((f"rows labelled {named} are not counted as seizures.", line))
    else:
        listing.refuse(
            f"it is unclear whether rows labelled {named} are seizures. "
            "If they all are, head that column 'Seizure type'; otherwise label the seizures 'seizure'.",
            line,
        )
    return Meaning.OTHER
