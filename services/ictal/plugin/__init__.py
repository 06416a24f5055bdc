"""The public API for plugin authors: the contracts, their data, and the conformance check."""

from ictal.dsp._layers import Layers
from ictal.eeg.channels.electrodes import position as electrode_position
from ictal.plugin._arrays import Arrays, Clip, Examples, Rows, Scores, Windowing, Windows
from ictal.plugin._conformance import check_plugin
from ictal.plugin._contracts import Classifier, Context, Feature, Network, Ranker, Selector

__all__ = [
    "Arrays",
    "Classifier",
    "Clip",
    "Context",
    "Examples",
    "Feature",
    "Layers",
    "Network",
    "Ranker",
    "Rows",
    "Scores",
    "Selector",
    "Windowing",
    "Windows",
    "check_plugin",
    "electrode_position",
]
