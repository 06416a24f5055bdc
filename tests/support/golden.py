"""The simulated EEG behind the golden results, and how a model's results on it are read.

The goldens hold only for this very signal, so it has a formula of its own, which must never change.
"""

import os
from datetime import date, time
from functools import cache
from pathlib import Path

import edfio
import numpy as np

import ictal
from support import cli

GOLDENS = Path(__file__).parents[1] / "compatibility/goldens"
RATES = (200, 256)
DURATION = 330
# Onset and duration in seconds, and size in microvolts. The last is faint, to give middling probabilities.
SEIZURES = ((60, 45, 150), (225, 45, 110), (300, 20, 30))
GAP, ALL_FLAT = (125, 132), (150, 175)
DEAD_ELECTRODES, DEAD_FROM = ("P4", "T8"), 190
_ROWS = ("- Fp1 - Fp2 -", "F7 F3 Fz F4 F8", "T7 C3 Cz C4 T8", "P7 P3 Pz P4 P8", "- O1 - O2 -")
_PLACES = {name: (x, y) for y, row in enumerate(_ROWS) for x, name in enumerate(row.split()) if name != "-"}
LABELS = tuple(_PLACES)


def clean_eeg(rate, duration, seizures=(), seed=0):
    """Referential microvolts as (electrodes, samples): coloured noise, alpha and left-sided seizures."""
    seconds = np.arange(duration * rate) / rate
    # NumPy promises that this generator's numbers stay the same.
    random = np.random.RandomState(seed)
    decay = np.exp(-9 * seconds[: rate // 2])
    noise = [np.convolve(random.standard_normal(len(seconds)), decay)[: len(seconds)] for _ in LABELS]
    samples = 45 / np.sqrt(rate) * np.array([_field(name, 0.9) for name in LABELS]) @ noise
    waxing = 1 + np.sin(2 * np.pi * seconds / 7.3 + seed)
    samples += 7 * np.outer(_field("O1", 1.2) + _field("O2", 1.2), waxing * np.sin(2 * np.pi * 9.3 * seconds))
    for onset, length, size in seizures:
        since = seconds[: length * rate]
        phase = 2 * np.pi * (4.5 * since - 1.2 * since**2 / length)
        growth = np.minimum(0.2 + since / 10, 1) * np.minimum((length - since) / 3, 1)
        for focus, share, lag in (("T7", 1, 0), ("C3", 0.8, 0.9), ("F7", 0.6, 1.7), ("C4", 0.4, 2.4)):
            wave = np.sin(phase - lag) - 1.5 * np.exp(12 * (np.cos(phase - lag) - 1))
            part = samples[:, onset * rate : (onset + length) * rate]
            part += size * share * np.outer(_field(focus, 1.3), wave * growth)
    # Rounding as an amplifier does hides the last bits, in which processors differ.
    return (np.round(samples * 16) / 16).astype(np.float32)


@cache
def golden_eeg(rate):
    samples = clean_eeg(rate, DURATION, SEIZURES)
    samples[:, ALL_FLAT[0] * rate : ALL_FLAT[1] * rate] = 0
    samples[[LABELS.index(name) for name in DEAD_ELECTRODES], DEAD_FROM * rate :] = 0
    return samples


def chunks(rate, start=0, stop=DURATION):
    """The golden EEG between two times, as (samples, position), without the samples of its gap."""
    for first, last in ((start, min(stop, GAP[0])), (max(start, GAP[1]), stop)):
        if first < last:
            yield golden_eeg(rate)[:, first * rate : last * rate], first * rate


def new_detector(model, rate, montage="auto", primed=False):
    """`model` is a permanent name, or the name of a file among the goldens."""
    source = GOLDENS / model if str(model).endswith(".ictal") else model
    background = clean_eeg(rate, 150, [(70, 30, 120)], seed=1) if primed else None
    return ictal.Detector(LABELS, rate, model=source, montage=montage, background=background)


def results(detector, rate, start=0):
    """All that a detector finds in the golden EEG from `start` on, as JSON values."""
    updates = [*(detector.push(*chunk) for chunk in chunks(rate, start)), detector.finish()]
    times = np.concatenate([update.times for update in updates])
    probability = np.concatenate([update.probability for update in updates])
    quality = np.concatenate([update.quality for update in updates])
    return {
        "channels": list(detector.channels),
        "lookahead": round(detector.lookahead, 6),
        "events": [vars(e) | {"channels": list(e.channels)} for update in updates for e in update.ended],
        "not_assessed": [list(vars(span).values()) for update in updates for span in update.not_assessed],
        "bad_windows": np.count_nonzero(quality, axis=0).tolist(),
        "times": times.round(4).tolist(),
        "probability": [None if np.isnan(value) else float(f"{value:.6g}") for value in probability],
    }


def feature_statistics(recipe, rate, folder):
    """The mean and the standard deviation of each column that `ictal features` exports for a seizure."""
    write_edf(path := folder / "features.edf", clean_eeg(rate, 80, [(40, 30, 100)]), rate)
    result = cli.ictal("features", path, "--recipe", recipe)
    assert result.status == 0, result.stderr
    names, *rows = (line.split("\t")[3:] for line in result.stdout.replace("n/a", "nan").splitlines())
    values = np.array(rows, float)
    statistics = zip(np.nanmean(values, axis=0), np.nanstd(values, axis=0), strict=True)
    return {name: [float(f"{x:.7g}") for x in pair] for name, pair in zip(names, statistics, strict=True)}


def write_edf(path, samples, rate):
    signals = [
        edfio.EdfSignal(row, rate, label=label, physical_dimension="uV", physical_range=(-2000, 2000))
        for label, row in zip(LABELS, samples.astype(np.float64), strict=True)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, recording=edfio.Recording(startdate=date(2026, 1, 1)), starttime=time(3)).write(path)


def write_archive(folder):
    """One recording, with the size and modification time by which a list of finished files knows it."""
    write_edf(path := folder / "first.edf", clean_eeg(200, 120, SEIZURES[:1]), 200)
    os.utime(path, (1_767_225_600, 1_767_225_600))
    return folder


def _field(focus, width):
    """How strongly each electrode sees a source under `focus`."""
    offsets = np.array(list(_PLACES.values())) - _PLACES[focus]
    return np.exp(-(offsets**2).sum(axis=1) / width**2)
