"""Reduce a recording of any length to the columns of the page's trends."""

import math
from typing import Any

import numpy as np

from ictal.detection.results import Detection
from ictal.detection.windows.cutter import Cut
from ictal.detection.windows.reading import cut_recording
from ictal.eeg.channels.montage import Montage
from ictal.eeg.recording import Recording
from ictal.report.page.amplitude import Amplitudes, Values, on_amplitude_axis
from ictal.report.page.montages import side_of
from ictal.report.page.packing import packed_levels
from ictal.report.page.spectrogram import Spectrogram

_MOST_COLUMNS = 8640
_DECIBEL_RANGE = 40
# With no floor, the colours would make suppressed EEG look normal.
_LOWEST_TOP_DECIBELS = 30


class Trends:
    """Reads the recording once, in the montage given."""

    def __init__(self, recording: Recording, montage: Montage) -> None:
        self._seconds = seconds = max(math.ceil(recording.duration / _MOST_COLUMNS), 1)
        self._columns = columns = max(math.ceil(recording.duration / seconds), 1)
        self._sides = _sides(montage)
        self._spectrograms = [Spectrogram(rows, columns) for rows in self._sides.values()]
        self.amplitudes = Amplitudes(len(montage.channels), seconds, columns)
        for cut in cut_recording(recording, montage, [Spectrogram.windowing, Amplitudes.windowing], step=1):
            if isinstance(cut, Cut):
                last_seconds = np.rint(cut.ends).astype(np.intp).clip(1, columns * seconds) - 1
                for spectrogram in self._spectrograms:
                    spectrogram.add(last_seconds // seconds, cut.samples[0], cut.quality == 0)
                self.amplitudes.add(last_seconds, cut.samples[1], cut.quality == 0)

    def describe(self, detection: Detection, window: float, step: float) -> dict[str, Any]:
        """Every trend as levels from 0 to 1. `window` and `step` are the model's."""
        decibels = np.array([spectrogram.decibels() for spectrogram in self._spectrograms], np.float32)
        top = max(5 * math.ceil(np.percentile(np.nan_to_num(decibels), 99.9) / 5), _LOWEST_TOP_DECIBELS)
        probability, faults = self._verdicts(detection, window, step)
        return {
            "seconds": self._seconds,
            "columns": self._columns,
            "decibels": (top - _DECIBEL_RANGE, top),
            "probability": packed_levels(probability),
            "faults": packed_levels(faults.T),
            "sides": [
                {
                    "name": name,
                    "channels": len(rows),
                    "spectrogram": packed_levels(1 + (power - top) / _DECIBEL_RANGE),
                    "amplitude": packed_levels(on_amplitude_axis(self.amplitudes.margins(rows))),
                }
                for (name, rows), power in zip(self._sides.items(), decibels, strict=True)
            ],
        }

    def _verdicts(self, detection: Detection, window: float, step: float) -> tuple[Values, Values]:
        """Each column's highest probability, and for each channel the share of it that was left out."""
        probability = np.full(self._columns, np.nan)
        faults, windows = np.zeros((self._columns, len(detection.channels))), np.zeros((self._columns, 1))
        middles, centres = detection.times - window / 2, (np.arange(self._columns) + 0.5) * self._seconds
        pairs = [
            ((middles // self._seconds).clip(0, self._columns - 1).astype(np.intp), np.arange(len(middles)))
        ]
        if len(middles):
            # A column in which no window has its middle takes the nearest window that covers it.
            nearest = np.searchsorted((middles[1:] + middles[:-1]) / 2, centres)
            covered = np.flatnonzero(np.abs(middles[nearest] - centres) <= max(window, step) / 2)
            unmet = np.setdiff1d(covered, pairs[0][0])
            pairs.append((unmet, nearest[unmet]))
        for columns, chosen in pairs:
            np.fmax.at(probability, columns, detection.probability[chosen])
            np.add.at(faults, columns, detection.quality[chosen] != 0)
            np.add.at(windows, columns, 1)
        return probability, faults / np.where(windows > 0, windows, np.nan)


def _sides(montage: Montage) -> dict[str, list[int]]:
    sides = [side_of(channel) for channel in montage.channels]
    names = ("middle",) if set(sides) == {"middle"} else ("left", "right")
    return {name: [row for row, side in enumerate(sides) if side == name] for name in names}
