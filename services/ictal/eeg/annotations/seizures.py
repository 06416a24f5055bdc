"""Read the seizures of one recording from a list of any kind."""

from pathlib import Path
from typing import NamedTuple

from ictal.eeg.annotations.listing import Listing
from ictal.eeg.annotations.lists import require_listings
from ictal.eeg.annotations.placing import TimeAxis, place
from ictal.eeg.datasets.naming import bare_key, recording_key
from ictal.eeg.messages import located
from ictal.eeg.readers.open import is_recording, open_recording
from ictal.eeg.recording import Recording, Span
from ictal.eeg.text import listed, quoted
from ictal.errors import InputError


class SeizureList(NamedTuple):
    """`duration` is the recording's, where that is known."""

    seizures: tuple[Span, ...]
    duration: float | None


def read_seizures(path: Path, recording: Recording | None = None) -> SeizureList:
    """The recording is needed to place times of day, check the times and pick its rows of a list."""
    if recording is None and is_recording(path):
        recording = open_recording(path)
    axis = TimeAxis.of_recording(recording) if recording else TimeAxis()
    name = recording.path.name if recording and recording.path else None
    listing = choose_listing(require_listings(path), name, axis)
    return SeizureList(place(listing, axis), axis.duration or listing.duration)


def choose_listing(listings: list[Listing], name: str | None, axis: TimeAxis) -> Listing:
    """The only one, the one with this name, or failing those the one that starts when the recording does."""
    named: list[Listing] = []
    for key in (recording_key, bare_key):
        named = named or [one for one in listings if name and key(one.recording or "") == key(name)]
    starts = [(one, TimeAxis.of_listing(one).clock) for one in listings]
    timed = [one for one, clock in starts if clock is not None and clock == axis.clock]
    for candidates in (named, listings, [] if named else timed):
        if len(candidates) == 1:
            return candidates[0]
    names = listed([one.title for one in listings], 3)
    found = f"{quoted(name)} is {'there more than once' if named else 'not among them'}" if name else ""
    raise InputError(
        located(
            listings[0].path,
            f"this list covers {len(listings)} recordings ({names}){found and ', and '}{found}. "
            "Name the other file after its recording, or give folders.",
        )
    )
