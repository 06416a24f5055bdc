"""Sort the files of a data set into seizure lists, and files that only look like lists or recordings."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ictal.eeg.datasets.naming import LIST_SUFFIXES, files_under, is_named_as_list, suffix_of
from ictal.eeg.messages import located
from ictal.eeg.readers.open import is_recording, open_recording
from ictal.errors import InputError

_BIDS_EXTRAS = frozenset({"derivatives", "sourcedata", "code", "stimuli"})
_BIDS_TABLES = re.compile(r"(?:participants|.*_(?:channels|electrodes|scans|sessions))\.tsv")
# TUSZ lists each seizure once in the second of these, and again for each channel in the first.
_SUPERSEDED = {".csv": ".csv_bi", ".tse": ".tse_bi"}


def plain_path(path: Path) -> Path:
    """The absolute path, without resolving links, because folder names identify patients."""
    if not os.path.lexists(path):
        raise InputError(located(path, "there is no such file or folder. Check the path."))
    return Path(os.path.normpath(path.absolute()))


def lists_among(files: list[Path]) -> list[Path]:
    present = set(files)
    lists = []
    for path in files:
        suffix = suffix_of(path.name)
        if suffix in _SUPERSEDED and path.with_suffix(_SUPERSEDED[suffix]) in present:
            continue
        if (suffix in LIST_SUFFIXES and not _BIDS_TABLES.fullmatch(path.name)) or _has_only_notes(path):
            lists.append(path)
    return lists


def _has_only_notes(path: Path) -> bool:
    with suppress(InputError):
        return is_named_as_list(path) and is_recording(path) and not open_recording(path).channels
    return False


def without_bids_extras(root: Path) -> Iterator[Path]:
    """BIDS keeps copies and results in side folders, which would count a recording twice."""
    files = list(files_under(root))
    subjects = {parent for path in files for parent in path.parents if parent.name.startswith("sub-")}
    extras = {subject.parent / name for subject in subjects for name in _BIDS_EXTRAS} - {root, *root.parents}
    return (path for path in files if extras.isdisjoint(path.parents))
