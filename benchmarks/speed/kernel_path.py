"""Times the kernels that every sample passes through before the default detector describes it."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from kernel_cases import CHANNELS, RATE, Array

from ictal import dsp
from ictal.dsp._conditioning import QualityMeter, decode_records, mix

DETECTOR_RATE = 64


def microseconds_per_second(x: Array, chunk_seconds: int) -> dict[str, float]:
    """The CPU time of each stage, for `x` stored as EDF records and read in chunks."""
    records = np.ascontiguousarray(x.astype("<i2").reshape(CHANNELS, -1, RATE).transpose(1, 0, 2))
    raw = records.reshape(len(records), -1).view(np.uint8)
    offsets, ones = 2 * RATE * np.arange(CHANNELS), np.ones(CHANNELS)
    montage = (np.eye(CHANNELS) - np.roll(np.eye(CHANNELS), 1, axis=1)).astype(np.float32)
    meter = QualityMeter(CHANNELS, RATE)
    stages: dict[str, Callable[[Any], Any]] = {
        "decode": lambda chunk: decode_records(chunk, offsets, RATE, 2, ones, ones),
        "quality": lambda chunk: meter.push(chunk)[1],
        "resample": dsp.Resampler(RATE, DETECTOR_RATE, CHANNELS).push,
        "montage": lambda chunk: mix(montage, chunk),
        "high-pass": dsp.SosFilter(dsp.butterworth(2, DETECTOR_RATE, low=0.7), CHANNELS).push,
    }
    nanoseconds: Counter[str] = Counter()
    for start in range(0, len(raw), chunk_seconds):
        chunk = raw[start : start + chunk_seconds]
        for name, stage in stages.items():
            before = time.process_time_ns()
            chunk = stage(chunk)
            nanoseconds[name] += time.process_time_ns() - before
    return {name: spent / 1e3 / len(raw) for name, spent in nanoseconds.items()}


def report_path(x: Array) -> None:
    print("\nFrom EDF records to filtered channels, in microseconds of CPU per second of EEG:")
    for chunk_seconds in (60, 1):
        costs = microseconds_per_second(x, chunk_seconds)
        parts = ", ".join(f"{name} {cost:.1f}" for name, cost in costs.items())
        print(f"in chunks of {chunk_seconds:2} s: {sum(costs.values()):5.1f} ({parts})")
