"""Simulated EEG, for demos and plumbing tests. It is never evidence of accuracy."""

from collections.abc import Sequence
from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictal.eeg.channels.electrodes import TEN_TWENTY, position
from ictal.files import write_atomically

Signal = NDArray[np.floating[Any]]

_START = datetime(2026, 1, 1, 3, 0)
_RANGE_UV = 3200.0


class Simulation(NamedTuple):
    """Referential microvolts as (electrodes, samples). `seizures` holds (onset, duration) in seconds."""

    samples: NDArray[np.float32]
    labels: tuple[str, ...]
    rate: float
    seizures: tuple[tuple[float, float], ...]


def simulate(
    duration: float, seizures: Sequence[tuple[float, float]] = (), *, seed: int = 0, rate: float = 256
) -> Simulation:
    """A waking background on the 19 electrodes of the 10-20 system, with left-sided seizures."""
    random = np.random.default_rng(seed)
    samples = _background(round(duration * rate), rate, random)
    for onset, length in seizures:
        part = samples[:, round(onset * rate) : round((onset + length) * rate)]
        part += _seizure(part.shape[1], rate, random)
    return Simulation(samples.astype(np.float32), TEN_TWENTY, rate, tuple(seizures))


def write_edf(path: Path, simulation: Simulation) -> None:
    """Save whole seconds as EDF+, with the seizures as annotations and a header that says "simulated"."""
    import edfio

    signals = [
        edfio.EdfSignal(
            np.clip(row, -_RANGE_UV, _RANGE_UV).astype(np.float64),
            simulation.rate,
            label=f"EEG {label}-Ref",
            physical_dimension="uV",
            physical_range=(-_RANGE_UV, _RANGE_UV),
        )
        for label, row in zip(simulation.labels, simulation.samples, strict=True)
    ]
    notes = [edfio.EdfAnnotation(0, None, "Simulated EEG")]
    notes += [edfio.EdfAnnotation(*seizure, "Seizure (simulated)") for seizure in simulation.seizures]
    about = edfio.Recording(startdate=_START.date(), equipment_code="simulated")
    content = BytesIO()
    edfio.Edf(signals, recording=about, starttime=_START.time(), annotations=notes).write(content)
    write_atomically(path, content.getvalue())


def _background(count: int, rate: float, random: np.random.Generator) -> Signal:
    frequency = np.fft.rfftfreq(count, 1 / rate)
    falling = frequency / (frequency + 0.5) / (frequency + 1.5) ** 1.1
    alpha = np.exp(-(((frequency - 9) / 0.9) ** 2))
    spread = np.array([_field(electrode, 0.45) for electrode in TEN_TWENTY])
    samples: Signal = 20 * spread @ _noise(falling, len(TEN_TWENTY), count, random)
    samples += 14 * np.array([_field("O1", 0.7), _field("O2", 0.7)]).T @ _noise(alpha, 2, count, random)
    blink = 60 * np.outer(_field("Fpz", 0.5), np.hanning(round(0.35 * rate)))
    for start in random.integers(0, count, int(count / rate / 9)):
        part = samples[:, start : start + blink.shape[1]]
        part += blink[:, : part.shape[1]]
    return samples


def _seizure(count: int, rate: float, random: np.random.Generator) -> Signal:
    """Sharp rhythmic waves that grow, slow from 5.5 to 2.5 Hz, and spread from T7."""
    seconds = np.arange(count) / rate
    progress = np.linspace(0, 1, count)
    wobble = _noise(np.fft.rfftfreq(count, 1 / rate) < 0.7, 1, count, random)[0]
    phase = 2 * np.pi * np.cumsum((5.5 - 3 * progress) * (1 + 0.04 * wobble)) / rate
    size = (
        np.minimum(0.4 + seconds / 8, 1) * np.minimum((1 - progress) * count / rate, 1) * (1 + 0.1 * wobble)
    )
    samples = np.zeros((len(TEN_TWENTY), count))
    for focus, microvolts, lag, delay in (
        ("T7", 150, 0, 0),
        ("C3", 130, 0.9, 2),
        ("P7", 90, 1.7, 4),
        ("C4", 60, 2.4, 8),
    ):
        wave = np.sin(phase - lag) - 1.5 * np.exp(12 * (np.cos(phase - lag) - 1))
        recruited = np.clip((seconds - delay) / 3 + 0.5, 0, 1)
        samples += microvolts * np.outer(_field(focus, 0.6), wave * size * recruited)
    return samples


def _noise(spectrum: NDArray[Any], rows: int, count: int, random: np.random.Generator) -> Signal:
    noise: Signal = np.fft.irfft(np.fft.rfft(random.standard_normal((rows, count))) * spectrum, count)
    return noise / max(float(noise.std()), 1e-12)


def _field(focus: str, width: float) -> Signal:
    """How strongly each electrode sees a source under `focus`."""
    distances = np.array([np.linalg.norm(position(name) - position(focus)) for name in TEN_TWENTY])
    field: Signal = np.exp(-((distances / width) ** 2))
    return field
