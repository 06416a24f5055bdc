"""List the recordings that a file or a folder has seizure times for, whether or not they are there."""

import re
from pathlib import Path
from typing import NamedTuple

from ictal.eeg.annotations.listing import Listing
from ictal.eeg.annotations.lists import require_listings, why_no_list
from ictal.eeg.annotations.placing import TimeAxis, place
from ictal.eeg.datasets.folders import plain_path
from ictal.eeg.datasets.index import DatasetIndex
from ictal.eeg.datasets.naming import files_in, list_key, recording_key
from ictal.eeg.messages import located, warn_left_out
from ictal.eeg.readers.open import is_recording, open_recording
from ictal.eeg.recording import Span
from ictal.eeg.text import quoted
from ictal.errors import InputError


class Item(NamedTuple):
    """`path` is the recording's, or a stand-in beside its list. `axis` is empty without the recording."""

    path: Path
    key: str
    listing: Listing
    axis: TimeAxis

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def title(self) -> str:
        return self.listing.title if self.listing.recording else quoted(self.name)


def take_inventory(path: Path, ignored: Path | None = None) -> list[Item]:
    """At least one item, or an error that says why there is none. No list is taken from `ignored`."""
    if path.is_dir():
        return _of_folder(DatasetIndex(path, ignored))
    if is_recording(path) and (recording := open_recording(path)).channels:
        listing = DatasetIndex(path, ignored).listing_for(recording)
        if listing is None:
            raise InputError(why_no_list(path))
        return [Item(path, recording_key(path.name), listing, TimeAxis.of_recording(recording))]
    listings = require_listings(path)
    beside = {recording_key(other.name): other for other in files_in(path.parent) if is_recording(other)}
    return [_with_recording(_of_listing(listing), beside) for listing in listings]


def list_seizures(path: Path) -> tuple[list[tuple[str, tuple[Span, ...]]], list[InputError]]:
    """Each recording's name and seizures, and the faults of the lists that are in doubt."""
    found, faults = [], []
    for item in take_inventory(plain_path(path)):
        try:
            found.append((item.name, place(item.listing, item.axis)))
        except InputError as error:
            faults.append(error)
    return found, faults


def _of_folder(index: DatasetIndex) -> list[Item]:
    items, faults = [], []
    for path in index.recordings:
        try:
            recording = open_recording(path)
            if listing := index.listing_for(recording):
                items.append(Item(path, recording_key(path.name), listing, TimeAxis.of_recording(recording)))
        except InputError as error:
            faults.append((path.name, error))
    items += map(_of_listing, index.without_recording())
    for name, fault in faults if items else faults[1:]:
        warn_left_out(name, fault)
    if not items:
        nothing = InputError(located(index.root, "there is no seizure list in this folder. Check the path."))
        raise faults[0][1] if faults else nothing
    return items


def _of_listing(listing: Listing) -> Item:
    if not listing.recording:
        return Item(listing.path, list_key(listing.path.name), listing, TimeAxis())
    parts = [part for part in re.split(r"[/\\]", listing.recording) if part.strip(".")] or ["unnamed"]
    return Item(listing.path.parent.joinpath(*parts), recording_key(listing.recording), listing, TimeAxis())


def _with_recording(item: Item, beside: dict[str, Path]) -> Item:
    """A recording beside the list gives its start and length. A damaged one is ignored."""
    path = beside.get(recording_key(item.name)) or beside.get(item.key)
    try:
        return item._replace(axis=TimeAxis.of_recording(open_recording(path))) if path else item
    except InputError:
        return item
