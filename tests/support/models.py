"""Simulated data sets, and small models trained on them. They test plumbing, never accuracy."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from ictal.detection.model.recipe import load_recipe
from ictal.eeg.datasets.load import load_datasets
from ictal.eeg.simulation import simulate, write_edf
from ictal.learning.training.fit import train

EVENTS_HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"


def write_dataset(folder, patients=3, duration=120, seizures=((50, 40),), rate=128):
    """A BIDS folder with one simulated recording for each patient, all aged 5."""
    for number in range(1, patients + 1):
        stem = folder / f"sub-{number:02}/ses-01/eeg/sub-{number:02}_ses-01_task-szMonitoring_run-01"
        write_edf(Path(f"{stem}_eeg.edf"), simulate(duration, seizures, seed=100 + number, rate=rate))
        rows = [(*seizure, "sz") for seizure in seizures] or [(0, duration, "bckg")]
        lines = [f"{onset}\t{length}\t{kind}\tn/a\tn/a\tn/a\t{duration}\n" for onset, length, kind in rows]
        Path(f"{stem}_events.tsv").write_text(EVENTS_HEADER + "".join(lines))
    ages = "".join(f"sub-{number:02}\t5\n" for number in range(1, patients + 1))
    (folder / "participants.tsv").write_text(f"participant_id\tage\n{ages}")
    return folder


@cache
def small_model(recipe="baseline", *overrides):
    """A recipe fitted to simulated EEG. It finds the seizures of `simulate`."""
    with TemporaryDirectory() as folder:
        return train(load_datasets([write_dataset(Path(folder))]), load_recipe(recipe, overrides))
