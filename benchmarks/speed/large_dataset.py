"""Train and evaluate on a folder laid out as CHB-MIT is, and show how memory grows with its hours.

The EEG is simulated, so this says nothing of accuracy. Each hour repeats a few minutes of signal.
100 hours need 3.3 GB of temporary disk.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio
import numpy as np

from ictal.eeg.channels.montage import derive_montage
from ictal.eeg.simulation import simulate

ICTAL = str(Path(sys.executable).with_name("ictal"))
PATIENTS, RATE, HOUR, LOOP = 5, 256, 3600, 300
SEIZURE = (120, 40)
# The peak memory of a child starts from its parent's, so a small parent stands between.
MEASURE = """
import resource, subprocess, sys
output = subprocess.run(sys.argv[1:], check=True, stdout=subprocess.PIPE, text=True).stdout
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output)
"""


def bipolar_loop(seed: int, seizures: list[tuple[float, float]], channels: str) -> tuple[bytes, bytes]:
    """The header of an hour of EDF, and the records of a part of it."""
    simulation = simulate(LOOP, seizures, seed=seed, rate=RATE)
    montage = derive_montage(simulation.labels, channels)
    pairs = np.clip(montage.weights @ simulation.samples[list(montage.inputs)], -3200, 3200)
    signals = [
        edfio.EdfSignal(row, RATE, label=label.upper(), physical_dimension="uV", physical_range=(-3200, 3200))
        for label, row in zip(montage.channels, pairs, strict=True)
    ]
    content = edfio.Edf(signals).to_bytes()
    size = int(content[184:192])
    return content[:236] + f"{HOUR:<8}".encode() + content[244:size], content[size:]


def write_patient(root: Path, number: int, hours: int, channels: str) -> None:
    """Hour-long files and their summary. One hour in five has a seizure, in its middle."""
    case = f"chb{number:02}"
    (root / case).mkdir(parents=True)
    header, quiet = bipolar_loop(number, [], channels)
    _, seizing = bipolar_loop(100 + number, [SEIZURE], channels)
    summary = []
    for hour in range(hours):
        name, count = f"{case}_{hour + 1:02}.edf", int(hour % 5 == 0)
        loops = [quiet] * (HOUR // LOOP)
        summary += [f"\nFile Name: {name}", f"Number of Seizures in File: {count}"]
        if count:
            loops[len(loops) // 2], onset = seizing, HOUR // 2 + SEIZURE[0]
            summary += [
                f"Seizure Start Time: {onset} seconds",
                f"Seizure End Time: {onset + SEIZURE[1]} seconds",
            ]
        (root / case / name).write_bytes(b"".join([header, *loops]))
    (root / case / f"{case}-summary.txt").write_text("\n".join(summary))


def measure(hours: int, *arguments: str | Path) -> str:
    command = [sys.executable, "-S", "-c", MEASURE, ICTAL, *arguments, "--jobs", "1"]
    cpu, megabytes, output = subprocess.check_output(command, text=True).split(" ", 2)
    print(f"{arguments[0]:<9}{hours:>5} h{float(megabytes):>7.0f} MB{float(cpu):>7.0f} CPU s", flush=True)
    return output


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, nargs="+", default=[10, 100], help="multiples of 5")
    parser.add_argument("--recipe", default="ictal-1")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="as in ictal train")
    parser.add_argument("--train-only", action="store_true")
    parser.add_argument("--mixed", action="store_true", help="give three of the patients one channel")
    parser.add_argument("--cross-validate", action="store_true", help="evaluate the recipe, not its model")
    options = parser.parse_args()
    changes = [word for change in options.set for word in ("--set", change)]
    for hours in options.hours:
        with TemporaryDirectory() as folder:
            root, model = Path(folder), Path(folder, "model.ictal")
            for number in range(1, PATIENTS + 1):
                channels = "O1-O2" if options.mixed and number > 2 else "full"
                write_patient(root / channels, number, hours // PATIENTS, channels)
            measure(hours, "train", root, "--recipe", options.recipe, *changes, "--out", model)
            if options.train_only:
                continue
            scored = ["--recipe", options.recipe, *changes] if options.cross_validate else ["--model", model]
            result = json.loads(measure(hours, "evaluate", root, *scored, "--json"))
            if round(result["events"]["hours"]) != hours:
                sys.exit(f"Only {result['events']['hours']} of {hours} h were evaluated.")


if __name__ == "__main__":
    main()
