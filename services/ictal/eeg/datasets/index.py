"""Find, among the files of a folder, the seizure list that belongs to each recording."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from itertools import chain
from pathlib import Path

from ictal.eeg.annotations.listing import Listing
from ictal.eeg.annotations.lists import read_listings, why_no_list
from ictal.eeg.annotations.marks import listing_of_notes
from ictal.eeg.annotations.placing import TimeAxis, place
from ictal.eeg.annotations.seizures import choose_listing
from ictal.eeg.annotations.vocabulary import mentions_seizures
from ictal.eeg.datasets.folders import lists_among, without_bids_extras
from ictal.eeg.datasets.naming import (
    files_in,
    is_named_as_list,
    list_key,
    recording_key,
    suffix_of,
)
from ictal.eeg.messages import located
from ictal.eeg.readers.open import is_recording
from ictal.eeg.recording import Recording
from ictal.errors import InputError

_OF_ONE_RECORDING = re.compile(r"(?:_events\.tsv|_bi|\.tse)$")


class DatasetIndex:
    """The recordings and lists under a folder, or a single recording with the lists beside it."""

    def __init__(self, root: Path, ignored: Path | None = None) -> None:
        """No list is taken from `ignored`, a file or a folder."""
        self.root = root
        self.folder = root if root.is_dir() else root.parent
        files = list(without_bids_extras(root)) if root.is_dir() else files_in(self.folder)
        lists = lists_among(files)
        recordings = sorted(filter(is_recording, set(files).difference(lists)))
        self.recordings = recordings if root.is_dir() else [root]
        self._in_folder = Counter(path.parent for path in recordings)
        self._keys = Counter(recording_key(path.name) for path in recordings)
        self._named_after: dict[str, list[Path]] = defaultdict(list)
        self._general: dict[Path, list[Path]] = defaultdict(list)
        for path in lists:
            if ignored and path.is_relative_to(ignored):
                continue
            key = whole if (whole := recording_key(path.name)) in self._keys else list_key(path.name)
            (self._named_after[key] if key in self._keys else self._general[path.parent]).append(path)
        self._read_by_key = cache(_read_by_key)
        self._used: dict[int, Listing] = {}

    def listing_for(self, recording: Recording) -> Listing | None:
        """What the nearest list, or else the recording's own annotations, say of its seizures."""
        assert recording.path is not None
        axis = TimeAxis.of_recording(recording)
        for matches in self._candidates(recording.path, axis):
            if matches:
                self._used.update((id(match), match) for match in matches)
                return _require_agreement(matches, axis)
        return listing_of_notes(recording.path, recording)

    def without_recording(self) -> list[Listing]:
        """The listings that no recording has claimed so far."""
        indexed = (
            entry for path in chain(*self._general.values()) for entry in self._read_by_key(path).items()
        )
        listings = (listing for key, named in indexed if key not in self._keys for listing in named)
        return [listing for listing in listings if id(listing) not in self._used]

    def _candidates(self, path: Path, axis: TimeAxis) -> Iterator[list[Listing]]:
        """Listings that may be this recording's, from the most reliable kind of match to the least."""
        key = recording_key(path.name)
        namesakes, beside = self._named_after.get(key, []), self._general.get(path.parent, [])
        is_alone, is_unique = self._in_folder[path.parent] == 1, self._keys[key] <= 1
        # Detections saved beside a recording must not silently overrule its data set's own list.
        yield [
            *self._chosen([other for other in namesakes if other.parent == path.parent], path, axis),
            *self._listings_by_key(key, filter(_has_seizure_list_name, beside)),
        ]
        for folder in path.parents[: len(path.relative_to(self.folder).parts)]:
            lists = self._general.get(folder, [])
            is_clear = is_unique or folder == path.parent
            yield [one for one in self._listings_by_key(key, lists) if is_clear or _matches_folder(one, path)]
            if is_alone:
                yield self._listings_by_key(recording_key(path.parent.name), lists)
        if is_unique:
            yield self._chosen(namesakes, path, axis)
        if is_alone:
            yield self._listings_by_key(
                "", (other for other in beside if not _OF_ONE_RECORDING.search(other.name))
            )
        if is_unique:
            yield self._listings_by_key(key, chain(*self._general.values()))
            yield self._listings_by_key(key, self._parent_lists)

    @cached_property
    def _parent_lists(self) -> list[Path]:
        """The lists one folder up, since the user may give one patient's folder of a larger data set."""
        return lists_among(list(filter(_has_seizure_list_name, files_in(self.folder.parent))))

    def _chosen(self, lists: list[Path], recording: Path, axis: TimeAxis) -> list[Listing]:
        found = [
            choose_listing(read, recording.name, axis) for path in lists if (read := read_listings(path))
        ]
        if not found and (unread := [path for path in lists if suffix_of(path.name) != ".txt"]):
            raise InputError(why_no_list(unread[0]))
        return found

    def _listings_by_key(self, key: str, lists: Iterable[Path]) -> list[Listing]:
        """What these lists say of the recording with this key, which is empty for an unnamed one."""
        return [listing for path in lists for listing in self._read_by_key(path).get(key, [])]


def _read_by_key(path: Path) -> dict[str, list[Listing]]:
    """A file's listings by recording. An unreadable file is an error only if it is named like a list."""
    try:
        listings, fault = read_listings(path), why_no_list(path)
    except InputError as error:
        listings, fault = [], str(error)
    if not listings and (is_named_as_list(path) or _has_seizure_list_name(path)):
        listings = [Listing(path, fault=fault)]
    index = defaultdict(list)
    for listing in listings:
        index[recording_key(listing.recording or "")].append(listing)
    return index


def _has_seizure_list_name(path: Path) -> bool:
    return mentions_seizures(path.name) or path.name.endswith("-summary.txt")


def _matches_folder(listing: Listing, recording: Path) -> bool:
    """Whether the listing's folder or patient is this recording's, for names that are not unique."""
    if folders := re.split(r"[/\\]", (listing.recording or "").casefold())[:-1]:
        return folders[::-1] == [folder.name.casefold() for folder in recording.parents[: len(folders)]]
    return any(folder.name.casefold() == (listing.patient or "/").casefold() for folder in recording.parents)


def _require_agreement(matches: list[Listing], axis: TimeAxis) -> Listing:
    first, *others = matches
    for other in others:
        if place(other, axis) != place(first, axis):
            conflict = f"it gives other seizures than {other.path.name} for the same recording. Remove one."
            raise InputError(located(first.path, conflict))
    return first
