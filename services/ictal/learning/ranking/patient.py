"""Have a ranker plugin score one patient's electrodes."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.eeg.channels.montage import Montage, derive_montage
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.errors import IctalError, IctalWarning, PluginError
from ictal.learning.evaluation.splits import FoldAssignment
from ictal.learning.ranking.excerpt import Excerpt, read_excerpt
from ictal.plugin import Ranker, Windows
from ictal.plugin._catalog import installed
from ictal.plugin._outputs import checked_ranking

FEWEST_WINDOWS = 4
"""Of each class, for a patient or an electrode to be ranked."""

Scores = dict[str, float]
"""A ranker's score for each electrode. It is empty if there was too little to learn from."""


@dataclass(frozen=True)
class RankerSpec:
    """A ranker by name, so that it can be sent to another process."""

    ranker: str
    parameters: Mapping[str, Any]
    montage: str
    seed: int

    def plugin(self) -> Ranker:
        return installed().create(Ranker, self.ranker, self.parameters)  # type: ignore[type-abstract]

    def score(
        self, assignments: Mapping[Path, FoldAssignment], folds: int, sources: Sequence[AnnotatedRecording]
    ) -> tuple[Scores, list[Scores]]:
        """The scores from all of a patient's signal, and from what each fold may train on."""
        plugin = self.plugin()
        excerpt = read_excerpt(
            sources, partial(_electrodes, self.montage), plugin.windowing, assignments, folds
        )
        _take_average_reference(excerpt.windows)
        whole = self._scores(plugin, excerpt, np.ones_like(excerpt.labels))
        return whole, [
            whole if part.all() else self._scores(plugin, excerpt, part) for part in excerpt.trained
        ]

    def _scores(self, plugin: Ranker, excerpt: Excerpt, part: NDArray[np.bool_]) -> Scores:
        labels, usable = excerpt.labels[part], excerpt.windows.usable[part]
        present = np.minimum(usable[labels].sum(axis=0), usable[~labels].sum(axis=0)) >= FEWEST_WINDOWS
        if present.sum() < 2:
            return {}
        names = tuple(name for name, kept in zip(excerpt.windows.channels, present, strict=True) if kept)
        windows = Windows(excerpt.windows.samples[np.ix_(part, present)], names, usable[:, present])
        try:
            scores = checked_ranking(plugin.rank(windows, labels, self.seed), windows)
        except IctalError:
            raise
        except Exception as error:
            cause = str(error) if isinstance(error, ValueError) else repr(error)
            raise PluginError(f"{installed().describe('ranker', self.ranker)} failed: {cause}") from error
        return dict(zip(names, scores.tolist(), strict=True))


def _electrodes(wanted: str, labels: tuple[str, ...]) -> Montage:
    montage = derive_montage(labels, wanted, signals="electrodes")
    if montage.approximate:
        warnings.warn(
            "Some recordings hold groups of electrodes that share no reference, as bipolar chains do. "
            "Each group is taken against its own average, so their ranking is approximate.",
            IctalWarning,
            stacklevel=2,
        )
    return montage


def _take_average_reference(windows: Windows) -> None:
    """Without this, a seizure under the recording's reference would show on every electrode but that one."""
    samples, usable = windows.samples, windows.usable[:, :, None]
    samples -= usable * (
        samples.sum(axis=1, keepdims=True) / usable.sum(axis=1, keepdims=True, dtype=np.float32)
    )
