"""Recognise the recordings that a model learnt from, without naming them."""

import hashlib
from collections.abc import Iterable, Sequence
from functools import lru_cache

from pydantic import JsonValue

from ictal.detection.model.fitted import Model
from ictal.eeg.datasets.load import AnnotatedRecording

_SECONDS = 2.0
_DIGITS = 10


def fingerprints(recordings: Iterable[AnnotatedRecording]) -> list[JsonValue]:
    """What a model keeps as `training_data["fingerprints"]`. Renaming or anonymising a file changes none."""
    return [*sorted({_fingerprint(source) for source in set(recordings)})]


def learnt_from(model: Model, recordings: Sequence[AnnotatedRecording]) -> int | None:
    """How many of the recordings the model was trained on, or None if it does not say."""
    known = model.manifest.training_data.get("fingerprints")
    if not isinstance(known, list):
        return None
    return sum(_fingerprint(recording) in known for recording in recordings)


def _fingerprint(source: AnnotatedRecording) -> str:
    return _digest(source, source.path.stat().st_mtime_ns)


# Cached, since each fold of a cross-validation needs it.
@lru_cache(maxsize=2**16)
def _digest(source: AnnotatedRecording, modified: int) -> str:
    """A digest of the length, and of a few samples from the middle, where no calibration signal is."""
    recording = source.open()
    digest = hashlib.sha256(f"{recording.duration:.1f}".encode())
    readable = [index for index, label in enumerate(recording.labels) if label]
    if readable and recording.segments:
        longest = max(recording.segments, key=lambda segment: segment.duration)
        start = longest.onset + longest.duration // 2
        for chunk in recording.chunks(readable, start=start, stop=start + _SECONDS):
            digest.update(chunk.samples.round().clip(-1e6, 1e6).astype("<f4").tobytes())
    return digest.hexdigest()[:_DIGITS]
