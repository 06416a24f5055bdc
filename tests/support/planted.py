"""Real waking EEG with a made-up rhythm planted under one electrode, as an annotated data set."""

import edfio
import numpy as np

from ictal.eeg.channels.montage import derive_montage
from ictal.eeg.readers.open import find_recordings, open_recording

RATE = 128


def background(shared, person, montage="full", signals="electrodes"):
    """Channel names and samples of the `person`th child of `awake-children`."""
    recording = open_recording(find_recordings(shared / "data" / "awake-children")[person])
    wired = derive_montage(recording.labels, montage, signals=signals)
    samples = np.hstack([chunk.samples for chunk in recording.chunks(wired.inputs)])
    return wired.channels, wired.weights @ samples


def plant(signal, seizures):
    """Add a rhythm that wanders between 4 and 6 Hz, with 1.5 times the signal's own spread."""
    seconds = np.arange(len(signal)) / RATE
    rhythm = 1.5 * np.sqrt(2) * signal.std() * np.sin(2 * np.pi * 5 * seconds + 7 * np.sin(0.9 * seconds))
    for onset, duration in seizures:
        signal += rhythm * ((onset <= seconds) & (seconds < onset + duration))


def alternating(samples, length=10):
    """Seizures that take every other stretch of `length` seconds."""
    return [(onset, length) for onset in range(length, samples.shape[1] // RATE - length + 1, 2 * length)]


def write_recording(dataset, patient, labels, samples, seizures, run=1):
    folder = dataset / f"sub-{patient}" / "ses-01" / "eeg"
    folder.mkdir(parents=True, exist_ok=True)
    stem = folder / f"sub-{patient}_ses-01_run-{run:02}"
    duration = samples.shape[1] // RATE
    signals = [
        edfio.EdfSignal(
            row[: duration * RATE], RATE, label=label, physical_dimension="uV", physical_range=(-9e3, 9e3)
        )
        for label, row in zip(labels, samples, strict=True)
    ]
    edfio.Edf(signals).write(f"{stem}_eeg.edf")
    rows = [f"{onset}\t{length}\tsz" for onset, length in seizures] or [f"0\t{duration}\tbckg"]
    stem.with_name(f"{stem.name}_events.tsv").write_text("\n".join(["onset\tduration\teventType", *rows, ""]))
    return stem.with_name(f"{stem.name}_eeg.edf")


def write_planted(shared, dataset, person, focus, *, montage="full", bipolar=False):
    """One patient, whose seizures are under `focus`. Returns the recording's path."""
    names, samples = background(shared, person, montage)
    seizures = alternating(samples)
    plant(samples[names.index(focus)], seizures)
    if bipolar:
        pairs = derive_montage(names, montage)
        names, samples = pairs.channels, pairs.weights @ samples[list(pairs.inputs)]
    return write_recording(dataset, f"p{person}", names, samples, seizures)
