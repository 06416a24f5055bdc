"""Pair the recordings of a data set with their patients and seizures."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from ictal.eeg.annotations.placing import TimeAxis, place
from ictal.eeg.channels.montage import derive_montage
from ictal.eeg.datasets.folders import plain_path
from ictal.eeg.datasets.index import DatasetIndex
from ictal.eeg.datasets.patients import case_of, folder_patient, read_ages
from ictal.eeg.messages import about, located, warn, warn_left_out
from ictal.eeg.readers.open import open_recording
from ictal.eeg.recording import Recording, Span
from ictal.eeg.text import for_terminal, listed
from ictal.errors import InputError

_HOW_TO_ANNOTATE = (
    "Put a list beside each, named as in night_events.tsv for night.edf, "
    "with a 'bckg' row if there was no seizure."
)


@dataclass(frozen=True)
class AnnotatedRecording:
    """`unit` and `rename` are the user's corrections to what the file declares."""

    path: Path
    dataset: str
    patient: str
    age: float | None
    seizures: tuple[Span, ...]
    unit: str | None = None
    rename: tuple[tuple[str, str], ...] = ()

    def open(self) -> Recording:
        return open_recording(self.path, unit=self.unit, rename=dict(self.rename))


def load_datasets(
    paths: Iterable[Path], *, unit: str | None = None, rename: Mapping[str, str] | None = None
) -> list[AnnotatedRecording]:
    """Each path is a data set, a folder of them, one patient's folder or one file. No samples are read.

    A recording that is damaged, or whose seizures are unknown or in doubt, is left out with a warning.
    """
    found: dict[Path, AnnotatedRecording] = {}
    for path in paths:
        for recording in _Loader(DatasetIndex(plain_path(Path(path))), unit, rename or {}).load():
            found.setdefault(recording.path.resolve(), recording)
    return list(found.values())


class _Loader:
    def __init__(self, index: DatasetIndex, unit: str | None, rename: Mapping[str, str]) -> None:
        if not index.recordings:
            raise InputError(
                located(index.root, "there is no recording in this folder or below it. Check the path.")
            )
        self._index, self._unit, self._rename = index, unit, rename
        self._top = Path(os.path.commonpath([path.parent for path in index.recordings]))
        self._ages = cache(read_ages)
        self._first_with_name: dict[str, str] = {}

    def load(self) -> list[AnnotatedRecording]:
        loaded, faults, unlisted = [], [], []
        for path in self._index.recordings:
            try:
                if recording := self._load(path):
                    loaded.append(recording)
                else:
                    unlisted.append(for_terminal(path.name))
            except InputError as error:
                faults.append((path, error))
        root = self._index.root
        for path, fault in faults if loaded else faults[1:]:
            warn_left_out(path.name, fault)
        if unlisted or root.is_dir():
            self._warn_of_unclaimed_lists()
        lack = f"no seizure list covers {listed(unlisted, 5)}, and that does not mean seizure-free"
        if not loaded:
            raise faults[0][1] if faults else InputError(located(root, f"{lack}. {_HOW_TO_ANNOTATE}"))
        if unlisted:
            warn(root, f"{lack}: {len(unlisted)} recording(s) are left out. {_HOW_TO_ANNOTATE}")
        return self._with_patients(loaded)

    def _load(self, path: Path) -> AnnotatedRecording | None:
        recording = open_recording(path, unit=self._unit, rename=self._rename)
        with about(path):
            derive_montage(recording.labels)
        listing = self._index.listing_for(recording)
        if listing is None:
            return None
        seizures = place(listing, TimeAxis.of_recording(recording))
        if case := case_of(path):
            home, patient = case.home, case.patient
            age = self._ages(home).get(case.name.removeprefix("sub-"), recording.age)
        else:
            home, age = self._index.folder, recording.age
            patient = (
                listing.patient
                or folder_patient(path, self._top)
                or self._patient_by_header_name(path, recording)
            )
        return AnnotatedRecording(
            path, home.name, patient, age, seizures, self._unit, tuple(self._rename.items())
        )

    def _patient_by_header_name(self, path: Path, recording: Recording) -> str:
        """Identify a patient by the first file with their header name, so that the name is never shown."""
        name = recording.patient_name
        return self._first_with_name.setdefault(name.casefold(), path.stem) if name else ""

    def _with_patients(self, loaded: list[AnnotatedRecording]) -> list[AnnotatedRecording]:
        if (unknown := sum(not recording.patient for recording in loaded)) > 1:
            warn(
                self._index.root,
                f"nothing says whose {unknown} recordings are, so each counts as a patient. "
                "If some are of one person, give each patient a folder, or a split by patient will flatter.",
            )
        return [replace(one, patient=one.patient or one.path.stem) for one in loaded]

    def _warn_of_unclaimed_lists(self) -> None:
        """A mistyped file name would otherwise lose its seizures silently."""
        absent: dict[Path, list[str]] = {}
        for listing in self._index.without_recording():
            if listing.recording and listing.entries:
                absent.setdefault(listing.path, []).append(listing.title)
            elif listing.fault:
                warn_left_out(listing.path.name, listing.fault)
        for path, names in absent.items():
            warn(path, f"it lists seizures in {listed(names, 3)}, but there is no such recording here.")
