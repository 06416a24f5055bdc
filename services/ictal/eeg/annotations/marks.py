"""Turn annotations into seizures. Each has a duration, or is paired as a start and an end."""

from collections.abc import Iterable
from pathlib import Path

from ictal.eeg.annotations.listing import Entry, Listing, after
from ictal.eeg.annotations.vocabulary import Meaning, meaning_of
from ictal.eeg.recording import Recording
from ictal.eeg.text import quoted

# Clinical and electrographic marks of one seizure lie this close together.
_SAME_SEIZURE_SECONDS = 60


def listing_of_notes(path: Path, recording: Recording) -> Listing | None:
    """The seizures among a recording's own annotations; None if none of them mentions a seizure."""
    notes = recording.annotations
    marks = [(meaning_of(note.text), Entry(None, after(note.onset), None, note.duration)) for note in notes]
    telling = {Meaning.SEIZURE, Meaning.END, Meaning.DOUBTFUL, Meaning.NO_SEIZURE}
    if not any(meaning in telling for meaning, _ in marks):
        return None
    listing = Listing(path, duration=recording.duration or None, origin=recording.start)
    add_marks(listing, marks)
    return listing


def add_marks(listing: Listing, marks: Iterable[tuple[Meaning, Entry]]) -> None:
    """Add the seizures among marks that are in time order."""
    seizures: list[Entry] = []
    for meaning, mark in marks:
        last = seizures[-1] if seizures else None
        if meaning is Meaning.DOUBTFUL and not (last and _belongs_to(last, mark)):
            listing.refuse(
                f"the event at {quoted(mark.onset.text)} is marked as only a possible seizure. "
                "Label it 'seizure' or 'not a seizure'.",
                mark.line,
            )
        elif meaning is Meaning.SEIZURE and (_has_length(mark) or not (last and _belongs_to(last, mark))):
            seizures.append(mark)
        elif meaning in {Meaning.END, Meaning.BARE_END} and last and _is_open(last, meaning):
            seizures[-1] = Entry(last.line, last.onset, mark.onset)
        elif meaning is Meaning.END and not (last and _belongs_to(last, mark, _SAME_SEIZURE_SECONDS)):
            listing.refuse(
                f"a seizure ends at {quoted(mark.onset.text)}, but none began. Add its onset.", mark.line
            )
    for seizure in seizures:
        if not _has_length(seizure):
            listing.refuse(
                f"the seizure at {quoted(seizure.onset.text)} has no duration and no end. Give one of them.",
                seizure.line,
            )
    listing.entries += seizures


def _has_length(mark: Entry) -> bool:
    return bool(mark.duration) or (mark.end is not None and mark.end.text != mark.onset.text)


def _is_open(seizure: Entry, ending: Meaning) -> bool:
    """Whether the seizure still needs an end. Some programs give every mark a length of up to a second."""
    token = ending is Meaning.END and seizure.end is None and (seizure.duration or 0) <= 1
    return token or not _has_length(seizure)


def _belongs_to(seizure: Entry, mark: Entry, margin: float = 0) -> bool:
    """Whether the mark is a further remark on this seizure."""
    onset, moment = _rough_time(seizure), _rough_time(mark)
    if seizure.end is not None and _has_length(seizure):
        return onset <= moment <= _rough_time(Entry(None, seizure.end)) + margin
    return 0 <= moment - onset <= (seizure.duration or _SAME_SEIZURE_SECONDS) + margin


def _rough_time(mark: Entry) -> float:
    return mark.onset.clock or mark.onset.elapsed or 0.0
