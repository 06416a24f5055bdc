"""What `ictal detect` costs from start to end: CPU, start-up, growth with length and channels, and memory.

The recordings are simulated, so this says nothing of accuracy. It needs 1.5 GB of temporary disk.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio
import numpy as np
from scipy import signal

from ictal.eeg.channels.montage import derive_montage
from ictal.eeg.readers.open import open_recording
from ictal.eeg.simulation import simulate, write_edf

ICTAL = str(Path(sys.executable).with_name("ictal"))
ONE_THREAD = {"ICTAL_THREADS": "1", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
LOOP_SECONDS = 720
HOUR = 3600
# The peak memory of a child starts from its parent's, so a small parent stands between.
MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
output = subprocess.run(sys.argv[1:], check=True, stdout=subprocess.PIPE, text=True).stdout
wall, usage = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss / 1024, output)
"""


@dataclass(frozen=True)
class Cost:
    cpu: float
    wall: float
    megabytes: float
    output: str


def cost_of(*command: str | Path, repeats: int = 3) -> Cost:
    """The least that a command cost in a few runs."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"} | ONE_THREAD
    measured = [sys.executable, "-S", "-c", MEASURE, *command]
    runs = [
        subprocess.check_output(measured, env=environment, text=True).split(" ", 3) for _ in range(repeats)
    ]
    cpu, wall, megabytes = (min(float(run[field]) for run in runs) for field in range(3))
    return Cost(cpu, wall, megabytes, runs[0][3])


def write_looped(path: Path, seconds: int) -> Path:
    """An EDF file that repeats 12 minutes, which hold one seizure."""
    write_edf(path, simulate(LOOP_SECONDS, [(400, 40)]))
    return write_repeated(path, edfio.read_edf(path.read_bytes()).signals, seconds)


def write_repeated(path: Path, signals: Sequence[edfio.EdfSignal], seconds: int) -> Path:
    """The signals, which last 12 minutes, again and again."""
    # Plain EDF has no time stamps, which would repeat too.
    content = bytearray(edfio.Edf(signals).to_bytes())
    header_size = int(content[184:192])
    content[236:244] = f"{seconds:<8}".encode()
    with path.open("wb") as file:
        file.write(content[:header_size])
        for _ in range(seconds // LOOP_SECONDS):
            file.write(content[header_size:])
    return path


def scipy_filter_cpu(path: Path) -> float:
    """One zero-phase band-pass of the 18 bipolar channels, a channel at a time, which is its fastest."""
    recording = open_recording(path)
    montage = derive_montage(recording.labels, "full")
    samples = np.concatenate([chunk.samples for chunk in recording.chunks(montage.inputs)], axis=1)
    sos = signal.butter(4, (0.5, 40), "bandpass", fs=recording.rate_of(montage.inputs), output="sos")
    total = 0.0
    for weights in montage.weights:
        channel = weights[weights != 0] @ samples[weights != 0]
        began = time.process_time()
        signal.sosfiltfilt(sos, channel)
        total += time.process_time() - began
    return total


def detect_cost(path: Path, seconds: int, *options: str) -> Cost:
    cost = cost_of(ICTAL, "detect", path, "--json", *options)
    result = json.loads(cost.output)
    if result["assessed"] != seconds or not result["events"]:
        raise SystemExit(f"{path.name}: detect did not assess it all, or found no seizure")
    return cost


def report(what: str, ours: float, theirs: float, unit: str, target: float | None = None) -> None:
    verdict = (
        "" if target is None else f"at most {target:g}: {'met' if ours / theirs <= target else 'MISSED'}"
    )
    print(f"{what:58} {ours:8.2f} / {theirs:7.2f} {unit:2} = {ours / theirs:5.2f}  {verdict}", flush=True)


def measure_start_up(minute: Path, model: str) -> None:
    numpy = cost_of(sys.executable, "-c", "import numpy", repeats=9).wall
    libraries = cost_of(sys.executable, "-c", "import scipy.signal, lightgbm", repeats=5).wall
    report("ictal --help / import numpy", cost_of(ICTAL, "--help", repeats=9).wall, numpy, "s", 3)
    report("ictal info / import numpy", cost_of(ICTAL, "info", minute, repeats=9).wall, numpy, "s", 3)
    detect = cost_of(ICTAL, "detect", minute, model, repeats=5).wall
    report("detect on one minute / import scipy.signal, lightgbm", detect, libraries, "s", 1)


def measure_length(folder: Path, start_up: float, model: str) -> None:
    lengths = {"2": 2 * HOUR, "2.4": 8640, "24": 24 * HOUR}
    costs = {
        name: detect_cost(write_looped(folder / f"{name}.edf", n), n, model) for name, n in lengths.items()
    }
    day = costs["24"]
    report("detect on 24 h / one sosfiltfilt, CPU", day.cpu, scipy_filter_cpu(folder / "24.edf"), "s", 1)
    report("24 h / 2.4 h, CPU after start-up", day.cpu - start_up, costs["2.4"].cpu - start_up, "s", 11)
    report("24 h / 2 h, peak memory", day.megabytes, costs["2"].megabytes, "MB", 1.1)
    report("24 h / the limit, peak memory", day.megabytes, 300, "MB", 1)


def measure_channels(path: Path, start_up: float, model: str) -> None:
    electrodes = [channel.name for channel in open_recording(path).channels if channel.name]
    pairs = [f"T7-{other}" for other in electrodes if other != "T7"][:17]
    every = [f"{first}-{second}" for index, first in enumerate(electrodes) for second in electrodes[:index]]
    few, many = (
        detect_cost(path, 8640, model, "--montage", ",".join(chosen)) for chosen in (pairs, every[:170])
    )
    report("170 channels / 17 channels, CPU after start-up", many.cpu - start_up, few.cpu - start_up, "s")
    report("170 channels / 17 channels, peak memory", many.megabytes, few.megabytes, "MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="default")
    model = f"--model={parser.parse_args().model}"
    with TemporaryDirectory() as name:
        minute = Path(name, "minute.edf")
        write_edf(minute, simulate(60))
        measure_start_up(minute, model)
        start_up = cost_of(ICTAL, "detect", minute, model).cpu
        measure_length(Path(name), start_up, model)
        measure_channels(Path(name, "2.4.edf"), start_up, model)


if __name__ == "__main__":
    main()
