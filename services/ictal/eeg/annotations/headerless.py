"""Read the research formats that have no headings: TUSZ's older `.tse`, and SeizeIT1's `_a1.tsv`."""

from pathlib import Path

from ictal.eeg.annotations.listing import Entry, Listing
from ictal.eeg.annotations.marks import add_marks
from ictal.eeg.annotations.times import Notation, parse_moment
from ictal.eeg.annotations.vocabulary import Meaning, meaning_of


def is_headerless(path: Path, lines: list[str]) -> bool:
    return lines[0].startswith("version = tse_") or path.name.lower().endswith("_a1.tsv")


def read_headerless(path: Path, lines: list[str]) -> list[Listing]:
    """Each row is a start, a stop and a label. SeizeIT1 lists seizures only, by their kind."""
    listing = Listing(path)
    for number, line in enumerate(lines, 1):
        if not line or line.startswith(("#", "version =")):
            continue
        start, stop, label, *_ = [*line.split(), "", ""]
        with listing.reading(number):
            onset = parse_moment(start, Notation("elapsed"))
            end = None if stop in {"", "None"} else parse_moment(stop, Notation("elapsed"))
            if meaning_of(label) is not Meaning.NO_SEIZURE:
                add_marks(listing, [(Meaning.SEIZURE, Entry(number, onset, end))])
            if end and lines[0].startswith("version"):
                listing.duration = end.elapsed
    return [listing]
