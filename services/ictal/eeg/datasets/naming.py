"""How recordings and their seizure lists are named, and so which belong together."""

import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

EDF_SUFFIXES = (".edf", ".bdf", ".rec", ".edf+", ".bdf+")
VENDOR_SUFFIXES = (".vhdr", ".eeg", ".lay", ".data", ".set", ".fif", ".fif.gz")
LIST_SUFFIXES = (".tsv", ".csv_bi", ".tse_bi", ".xlsx", ".xlsm", ".csv", ".tse", ".txt", ".xls", ".ods")

_SUFFIXES = sorted((*EDF_SUFFIXES, *VENDOR_SUFFIXES, *LIST_SUFFIXES), key=len, reverse=True)
_HIDDEN = (".", "~$")
# Browsers number a second download: `night_events (1).tsv`.
_LIST_ENDING = re.compile(r"[ _.-]{1,3}(?:events|seizures?|annotations?|detections|a1)(?: ?\(\d+\))?$")


def suffix_of(name: str) -> str:
    """A known extension in lower case, or nothing. Other dots belong to the name, as in `PN10-4.5.6`."""
    return next((suffix for suffix in _SUFFIXES if name.lower().endswith(suffix)), "")


def stem_of(name: str) -> str:
    return name[: len(name) - len(suffix_of(name))]


def events_name(recording: Path) -> str:
    """The name of the SzCORE events file that goes beside a recording."""
    return f"{stem_of(recording.name).removesuffix('_eeg')}_events.tsv"


def recording_key(name: str) -> str:
    """What a recording's name has in common with its mention in a list."""
    stem = stem_of(stem_of(re.split(r"[/\\]", name.strip())[-1]))
    return unicodedata.normalize("NFKC", stem).casefold().removesuffix("_eeg")


def list_key(name: str) -> str:
    """The key of the recording that a list is named after: `night` for `night_events.tsv`."""
    return recording_key(_LIST_ENDING.sub("", recording_key(name)))


def bare_key(name: str) -> str:
    """The key without any list's ending, even where a recording has one, as `night_seizure.edf` does."""
    key = recording_key(name)
    while (shorter := list_key(key)) != key:
        key = shorter
    return key


def is_named_as_list(path: Path) -> bool:
    """Whether the name ends as in `night_annotations.edf`."""
    return bool(_LIST_ENDING.search(stem_of(path.name).casefold()))


def files_in(folder: Path) -> list[Path]:
    """As `files_under`, without going into folders."""
    _, _, names = next(os.walk(folder), ("", [], []))
    return [folder / name for name in sorted(names) if not name.startswith(_HIDDEN)]


def files_under(folder: Path) -> Iterator[Path]:
    """Every file that is not hidden or an office program's lock, following each link to a folder once."""
    visited = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith(_HIDDEN))
