"""Open a recording in whatever format it is, and find the recordings in a folder."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ictal.eeg.datasets.naming import EDF_SUFFIXES, VENDOR_SUFFIXES, files_under, suffix_of
from ictal.eeg.messages import about
from ictal.eeg.readers.edf.header import is_edf
from ictal.eeg.readers.edf.reader import EdfRecording
from ictal.eeg.recording import Recording
from ictal.errors import InputError

# The file to open, for one that holds only samples, markers or settings.
_HEADERS = {
    ".eeg": (".vhdr",),
    ".vmrk": (".vhdr",),
    ".dat": (".lay", ".vhdr"),
    ".fdt": (".set",),
    ".head": (".data",),
}
_CLOSED_FORMATS = {".e": "NicoletOne", ".trc": "Micromed", ".erd": "Natus", ".ezdata": "Cadwell"}
_NIHON_KOHDEN = (b"EEG-", b"QI-", b"DAE-")
_ARCHIVES = (b"\x1f\x8b", b"PK\x03\x04", b"7z\xbc\xaf", b"Rar!")
_POINTERS = (b"version https://git-lfs", b"/annex/objects", b"../.git/annex")


def open_recording(
    source: str | os.PathLike[str] | Any, *, unit: str | None = None, rename: Mapping[str, str] | None = None
) -> Recording:
    """A file, or an MNE `Raw`. `unit` replaces the declared unit; `rename` maps labels to better ones."""
    if not isinstance(source, str | os.PathLike):
        return _from_raw(source, unit, rename)
    path = _header_of(Path(source))
    with about(path):
        beginning = _beginning(path)
        if not is_edf(beginning) and not _is_vendor_file(path, beginning):
            raise InputError(_why_no_recording(path, beginning))
    if is_edf(beginning):
        return EdfRecording(path, unit, rename)
    from ictal.eeg.readers.vendors.files import open_vendor_file

    return open_vendor_file(path, unit, rename)


def find_recordings(folder: Path) -> list[Path]:
    """One path for each recording at any depth, without the files that only accompany one."""
    return sorted(path for path in files_under(folder) if is_recording(path))


def is_recording(path: Path) -> bool:
    """Judged by name wherever that is enough, so that a damaged file is reported and not passed over."""
    suffix = suffix_of(path.name)
    if suffix == ".data":
        return path.with_suffix(".head").exists()
    if suffix == ".eeg":
        try:
            return _beginning(path).startswith(_NIHON_KOHDEN)
        except (OSError, InputError):
            return _header_of(path) == path
    return suffix in EDF_SUFFIXES or suffix in VENDOR_SUFFIXES


def _from_raw(raw: Any, unit: str | None, rename: Mapping[str, str] | None) -> Recording:
    if "mne" not in sys.modules or not isinstance(raw, sys.modules["mne"].io.BaseRaw):
        raise InputError(f"A recording is a path or an MNE Raw, not a value of type {type(raw).__name__}.")
    from ictal.eeg.readers.vendors.raw import RawRecording

    return RawRecording(raw, unit=unit, rename=rename)


def _header_of(path: Path) -> Path:
    headers = (path.with_suffix(suffix) for suffix in _HEADERS.get(path.suffix.lower(), ()))
    return next((header for header in headers if os.path.isfile(header)), path)  # noqa: PTH113


def _beginning(path: Path) -> bytes:
    if path.is_dir():
        raise InputError("this is a folder, not a recording. Name a file in it.")
    if path.exists() and not path.is_file():
        raise InputError("this is a pipe or a device, not a file. Save the recording to a file first.")
    with path.open("rb") as file:
        return file.read(32)


def _is_vendor_file(path: Path, beginning: bytes) -> bool:
    suffix = suffix_of(path.name)
    if suffix == ".eeg":
        return beginning.startswith(_NIHON_KOHDEN)
    return suffix in VENDOR_SUFFIXES and bool(beginning) and not beginning.startswith(_POINTERS)


def _why_no_recording(path: Path, beginning: bytes) -> str:
    suffix = path.suffix.lower()
    if not beginning:
        return "the file is empty. Copy or export it again."
    if beginning.startswith(_POINTERS):
        return "this is a Git LFS or git-annex pointer, not the recording. Fetch its content first."
    if beginning.startswith(_ARCHIVES) and suffix not in {".xlsx", ".ods", ".docx"}:
        return "this is a compressed archive, not a recording. Unpack it first."
    if suffix in _CLOSED_FORMATS:
        return f"{_CLOSED_FORMATS[suffix]} files cannot be read. Export the recording as EDF+."
    if suffix in _HEADERS:
        return (
            f"this is not a recording by itself. Open the {' or '.join(_HEADERS[suffix])} file "
            "that goes with it, or export the recording as EDF+."
        )
    return (
        "this is not an EEG recording in a known format (EDF, BDF, BrainVision, Nihon Kohden, Persyst, "
        "Nicolet, EEGLAB or FIF). Export the recording as EDF+."
    )
