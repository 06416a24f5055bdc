"""Open BrainVision, Nihon Kohden, Persyst, Nicolet, EEGLAB and FIF files through MNE."""

import contextlib
import io
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ictal.eeg.datasets.naming import suffix_of
from ictal.eeg.limits import LARGEST_LIST_BYTES, MAX_SIGNALS
from ictal.eeg.messages import about
from ictal.eeg.readers.vendors import pauses
from ictal.eeg.readers.vendors.raw import RawRecording, Restart, failures_of_mne
from ictal.errors import InputError


class _Format(NamedTuple):
    name: str
    reader: str
    restarts: Callable[[Path, float], list[Restart]] | None = None
    stored_unit: str = "uV"
    options: Mapping[str, Any] = {}


_CHANNEL_COUNT = re.compile(
    rb"(?:NumberOfChannels|WaveformCount|num_channels)\s{0,9}[=:]\s{0,9}\+?(\d+)", re.I
)
_FIF = _Format("FIF", "read_raw_fif", stored_unit="V")
_FORMATS = {
    ".vhdr": _Format("BrainVision", "read_raw_brainvision", pauses.brainvision_restarts),
    ".eeg": _Format("Nihon Kohden", "read_raw_nihon", pauses.nihon_kohden_restarts),
    ".lay": _Format("Persyst", "read_raw_persyst", pauses.persyst_restarts),
    ".data": _Format("Nicolet", "read_raw_nicolet", options={"ch_type": "eeg"}),
    ".set": _Format("EEGLAB", "read_raw_eeglab"),
    ".fif": _FIF,
    ".fif.gz": _FIF,
}


def open_vendor_file(path: Path, unit: str | None, rename: Mapping[str, str] | None) -> RawRecording:
    kind = _FORMATS[suffix_of(path.name)]
    with about(path):
        _check_channel_count(path)
        try:
            import mne
        except ImportError:
            raise InputError(
                f"reading {kind.name} files needs MNE. Install it with: pip install 'ictal[formats]'"
            ) from None
        # The Persyst reader prints a date of birth that it cannot parse.
        with failures_of_mne(), contextlib.redirect_stdout(io.StringIO()):
            raw = getattr(mne.io, kind.reader)(path, verbose="error", **kind.options)
            restarts = kind.restarts(path, raw.info["sfreq"]) if kind.restarts else []
    return RawRecording(
        raw, unit=unit, rename=rename, path=path, stored_unit=kind.stored_unit, restarts=restarts
    )


def _check_channel_count(path: Path) -> None:
    """Check the count first, because MNE allocates as many channels as a text header claims."""
    header = path.with_suffix(".head") if suffix_of(path.name) == ".data" else path
    if suffix_of(path.name) in {".vhdr", ".lay", ".data"} and header.is_file():
        with header.open("rb") as file:
            counts = _CHANNEL_COUNT.findall(file.read(LARGEST_LIST_BYTES))
        if any(float(count) > MAX_SIGNALS for count in counts):
            raise InputError(
                f"the header claims over {MAX_SIGNALS:,} signals, which is the limit. Export it again."
            )
