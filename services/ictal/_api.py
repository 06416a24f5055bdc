"""The Python API: a recording in and events out, or a detector that takes chunks."""

import os
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ictal.detection.engine import Engine
from ictal.detection.model.fitted import Model, Sensitivity
from ictal.detection.model_file import load_model
from ictal.detection.offline import Settings, detect_recording, prime
from ictal.detection.results import Detection, Update
from ictal.detection.windows.inputs import montage_for_model
from ictal.eeg.readers.open import open_recording
from ictal.eeg.recording import ArrayRecording, Recording
from ictal.errors import InputError

AnyPath: TypeAlias = str | os.PathLike[str]


def detect(
    source: AnyPath | ArrayLike | Any,
    labels: Sequence[str] | None = None,
    sampling_frequency: float | None = None,
    *,
    model: AnyPath | None = None,
    montage: str | Sequence[str] = "auto",
    sensitivity: Sensitivity = "balanced",
    background: AnyPath | ArrayLike | Any | None = None,
    unit: str | None = None,
    rename: Mapping[str, str] | None = None,
) -> Detection:
    """Find the seizures in a file, an MNE `Raw`, or an array of (channels, samples) in microvolts.

    An array needs its `labels` and its `sampling_frequency` in Hz. `background` is earlier EEG of the same
    patient, in any of these forms. `unit` and `rename` correct what the source declares.
    """
    if not _is_array(source) and (labels is not None or sampling_frequency is not None):
        raise InputError("labels and sampling_frequency go with an array only. To change labels, use rename.")
    recording = _recording(source, labels, sampling_frequency, unit, rename)
    earlier = None if background is None else _recording(background, labels, sampling_frequency, unit, rename)
    return detect_recording(recording, _model(model), Settings(montage, sensitivity, background=earlier))


class Detector:
    """Detects seizures in one live stream. How the samples are cut into chunks never changes the result."""

    def __init__(
        self,
        labels: Sequence[str],
        sampling_frequency: float,
        *,
        model: AnyPath | None = None,
        montage: str | Sequence[str] = "auto",
        sensitivity: Sensitivity = "balanced",
        background: AnyPath | ArrayLike | Any | None = None,
    ) -> None:
        layout = ArrayRecording(np.empty((len(labels), 0)), labels, sampling_frequency)
        loaded = _model(model)
        self._count = len(labels)
        self._engine = Engine(
            loaded,
            montage_for_model(loaded, layout.labels, montage),
            float(sampling_frequency),
            sensitivity=sensitivity,
        )
        if background is not None:
            prime(self._engine, _recording(background, labels, sampling_frequency, None, None))

    @property
    def channels(self) -> tuple[str, ...]:
        """The montage's channels, in the order of `Update.quality`."""
        return self._engine.montage.channels

    @property
    def lookahead(self) -> float:
        """Seconds of signal that must follow a window before it is scored."""
        return self._engine.lookahead

    def push(self, samples: ArrayLike, position: int | None = None) -> Update:
        """Take (channels, samples) in microvolts, with NaN for what is missing.

        `position` counts the samples before these. A jump ahead is bridged if it is brief, and is a gap
        otherwise. Repeats are dropped.
        """
        try:
            signal = np.asarray(samples)
        except ValueError:
            signal = np.empty(0)
        if signal.dtype.kind not in "fiu" or signal.ndim != 2 or len(signal) != self._count:
            raise InputError(
                f"samples must be real numbers shaped ({self._count}, n), one row for each label, "
                f"not {signal.dtype} shaped {signal.shape}."
            )
        with np.errstate(over="ignore"):
            inputs = signal[list(self._engine.montage.inputs)].astype(np.float32, copy=False)
        return self._engine.push(inputs, position)

    def finish(self) -> Update:
        """Say that the signal has stopped: score what was held back, and end any event."""
        return self._engine.finish()


def _is_array(source: object) -> bool:
    return not isinstance(source, str | os.PathLike) and not hasattr(source, "ch_names")


def _recording(
    source: Any,
    labels: Sequence[str] | None,
    sampling_frequency: float | None,
    unit: str | None,
    rename: Mapping[str, str] | None,
) -> Recording:
    if not _is_array(source):
        return open_recording(source, unit=unit, rename=rename)
    if labels is None or sampling_frequency is None:
        raise InputError(
            "an array needs its labels and sampling_frequency, as in detect(x, ['C3', 'P3'], 256)."
        )
    return ArrayRecording(source, labels, sampling_frequency, unit=unit, rename=rename)


def _model(source: AnyPath | None) -> Model:
    if source is None:
        return _shipped_model()
    return load_model(source if isinstance(source, str) else Path(source))


@lru_cache(maxsize=1)
def _shipped_model() -> Model:
    return load_model()
