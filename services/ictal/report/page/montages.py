"""Choose the montages in which the page can show a recording."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ictal.eeg.channels.electrodes import electrode_named, position, seen_from_above
from ictal.eeg.channels.montage import Montage, derive_montage
from ictal.eeg.recording import Recording
from ictal.errors import InputError

_ACROSS = ("F7 Fp1 Fp2 F8", "F7 F3 Fz F4 F8", "T7 C3 Cz C4 T8", "P7 P3 Pz P4 P8", "P7 O1 O2 P8")
_TRANSVERSE = ["-".join(pair) for chain in _ACROSS for pair in pairwise(chain.split())]
# Left above right, temporal chains and then parasagittal ones, so that the sides can be compared.
_READING_ORDER = [
    "-".join(pair)
    for chain in ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")
    for pair in pairwise(chain.split())
]
_FEWEST_FOR_AVERAGE = 8
_HEART = re.compile(r"\bE[CK]G", re.IGNORECASE)


@dataclass(frozen=True)
class Views:
    """Montages by title, the usual one first. `heart` is the index of an ECG channel."""

    montages: dict[str, Montage]
    heart: int | None

    @property
    def usual(self) -> Montage:
        return next(iter(self.montages.values()))

    @property
    def inputs(self) -> list[int]:
        """The recording's channels that the page holds. It derives each montage from them."""
        scalp = sorted({index for montage in self.montages.values() for index in montage.inputs})
        return scalp if self.heart is None else [*scalp, self.heart]

    def describe(self) -> list[dict[str, Any]]:
        heart = [{"name": "ECG", "side": "heart", "terms": [(len(self.inputs) - 1, 1)]}]
        return [
            {"title": title, "channels": self._channels(montage) + (heart if self.heart is not None else [])}
            for title, montage in self.montages.items()
        ]

    def _channels(self, montage: Montage) -> list[dict[str, Any]]:
        rows = [self.inputs.index(index) for index in montage.inputs]
        return [
            {
                "name": name,
                "side": side_of(name),
                "terms": [(row, weight) for row, weight in zip(rows, weights, strict=True) if weight],
            }
            for name, weights in zip(montage.channels, montage.weights.round(6).tolist(), strict=True)
        ]


def choose_views(recording: Recording, detected: Montage) -> Views:
    """Longitudinal bipolar, whichever other montages the electrodes allow, and the detector's own."""
    labels = recording.labels
    usual = derive_montage(labels)
    montages = {_title_of(usual): _in_reading_order(usual)}
    with suppress(InputError):
        montages["Transverse bipolar"] = derive_montage(labels, _TRANSVERSE)
    single = derive_montage(labels, signals="electrodes")
    if len(single.channels) >= _FEWEST_FOR_AVERAGE:
        average = replace(single, weights=single.weights - single.weights.mean(axis=0))
        title = "Average reference" + (" (approximate)" if single.approximate else "")
        montages[title] = _reordered(average, sorted(single.channels, key=_by_side))
    if not any(set(detected.channels) == set(montage.channels) for montage in montages.values()):
        montages["Detector's channels"] = detected
    hearts = (index for index, label in enumerate(labels) if _HEART.search(label))
    return Views(montages, next(hearts, None))


def side_of(channel: str) -> str:
    """`left`, `right`, or `middle` for a channel on or across the midline."""
    signs = {np.sign(position(name)[0].round(6)) for name in electrodes_of(channel)} - {0}
    return "left" if signs == {-1} else "right" if signs == {1} else "middle"


def electrodes_of(channel: str) -> list[str]:
    return [name for name in channel.split("-") if electrode_named(name)]


def _title_of(montage: Montage) -> str:
    """With few electrodes, pairs may run across the head, or an electrode may stand alone."""
    if any(len(electrodes_of(channel)) < 2 for channel in montage.channels):
        return "As recorded"
    along = sum(channel in _READING_ORDER for channel in montage.channels)
    return "Longitudinal bipolar" if 2 * along >= len(montage.channels) else "Bipolar"


def _in_reading_order(montage: Montage) -> Montage:
    if not set(montage.channels) <= set(_READING_ORDER):
        return montage
    return _reordered(montage, [name for name in _READING_ORDER if name in montage.channels])


def _by_side(electrode: str) -> tuple[int, float]:
    return ("left", "middle", "right").index(side_of(electrode)), -seen_from_above(electrode)[1]


def _reordered(montage: Montage, channels: list[str]) -> Montage:
    rows = [montage.channels.index(name) for name in channels]
    return replace(montage, channels=tuple(channels), weights=montage.weights[rows])
