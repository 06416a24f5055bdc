"""The default model's cost against that of `ictal-1`, on a day of real EEG: 12 minutes of `chbmit`, repeated.

Usage: python benchmarks/speed/real_day.py DATA. It needs 1 GB of temporary disk.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio
import numpy as np
from whole_job import HOUR, ICTAL, LOOP_SECONDS, cost_of, report, write_repeated

from ictal.eeg.channels.montage import derive_montage
from ictal.eeg.datasets.load import load_datasets

RATE = 256


def seizure_free_signals(data: Path) -> list[edfio.EdfSignal]:
    """The first seizure-free files, end to end, on the 18 bipolar channels."""
    parts: list[np.ndarray] = []
    for source in load_datasets([data / "chbmit"]):
        if not source.seizures and sum(part.shape[1] for part in parts) < LOOP_SECONDS * RATE:
            recording = source.open()
            montage = derive_montage(recording.labels, "full")
            parts += [montage.weights @ chunk.samples for chunk in recording.chunks(montage.inputs)]
    samples = np.concatenate(parts, axis=1)[:, : LOOP_SECONDS * RATE]
    return [
        edfio.EdfSignal(row, RATE, label=label, physical_dimension="uV")
        for label, row in zip(montage.channels, samples, strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    signals = seizure_free_signals(parser.parse_args().data)
    with TemporaryDirectory() as name:
        day, short = (write_repeated(Path(name, f"{n}.edf"), signals, n * HOUR) for n in (24, 2))
        new, old = (cost_of(ICTAL, "detect", day, "--model", model) for model in ("default", "ictal-1"))
        report("24 h of real EEG: default / ictal-1, CPU", new.cpu, old.cpu, "s", 2)
        report("24 h / 2 h, peak memory", new.megabytes, cost_of(ICTAL, "detect", short).megabytes, "MB", 1.1)


if __name__ == "__main__":
    main()
