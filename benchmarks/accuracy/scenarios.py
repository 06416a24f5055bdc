"""The ways in which a recording is played to a model: as it is, after background, or under stress."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.fitted import Model
from ictal.detection.windows.cutter import Break, Cut
from ictal.detection.windows.inputs import montage_for_recipe
from ictal.detection.windows.reading import cut_recording, cut_signal
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.recording import Span
from ictal.learning.augmentation.mixup import size_of
from ictal.learning.augmentation.patient_signals import PatientSignals

BACKGROUND_SECONDS = 120
LOOPED_SECONDS = 1800
CHANGED_SECONDS = 900
GROWTH = 3.0


@dataclass(frozen=True, eq=False)
class Scenario:
    """How `source` is played.

    `background` joins up to 120 s of seizure-free signal on before it, from `others` of the same person.
    `change` joins on the waking EEG of `others[0]`, and makes the source three times as large as that.
    `looped` repeats the middle three fifths of its seizure for 30 minutes.
    """

    source: AnnotatedRecording
    start: Literal["cold", "background", "change"] = "cold"
    others: Sequence[AnnotatedRecording] = ()
    montage: str = "auto"
    gain: float = 1.0
    looped: bool = False


def played(scenario: Scenario, model: Model) -> tuple[tuple[str, ...], float, Iterator[Cut | Break]]:
    """The channels, the seconds that come before the source, and the windows."""
    source, step = scenario.source, model.recipe.step
    montage_for = partial(montage_for_recipe, model.recipe, wanted=scenario.montage)
    signals = PatientSignals(scenario.others, montage_for)
    recording, montage = signals.open(source)
    if scenario.start == "cold" and not scenario.looped:
        return montage.channels, 0.0, cut_recording(recording, montage, model.windowings, step, scenario.gain)
    rate = max(windowing.rate for windowing in model.windowings)
    longest = CHANGED_SECONDS if scenario.start == "change" else recording.duration
    whole = Span(0, min(recording.duration, longest))
    signal = signals.read(source, whole, rate)
    before = signal[:, :0]
    if scenario.start == "background":
        random = np.random.default_rng(zlib.crc32(source.path.name.encode()))
        before = signals.background(source, whole, BACKGROUND_SECONDS, rate, random)
    elif scenario.start == "change":
        awake = scenario.others[0]
        before = signals.read(awake, Span(0, min(awake.open().duration, BACKGROUND_SECONDS)), rate)
        before = before[: len(signal)] * (size_of(signal, rate) / GROWTH / size_of(before, rate))
    if scenario.looped:
        signal = _looped(signal, source.seizures[0], rate)
    samples = np.concatenate((before, signal), axis=1, dtype=np.float32) * np.float32(scenario.gain)
    items = cut_signal(samples, montage.channels, rate, model.windowings, step)
    return montage.channels, before.shape[1] / rate, items


def _looped(signal: NDArray[np.float32], seizure: Span, rate: float) -> NDArray[np.float32]:
    first, last = (round((seizure.onset + share * seizure.duration) * rate) for share in (0.2, 0.8))
    order = np.resize(np.arange(first, last), round(LOOPED_SECONDS * rate))
    return np.concatenate((signal[:, :first], signal[:, order]), axis=1)
