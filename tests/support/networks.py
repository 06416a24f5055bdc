"""Install the network of `tiny_network.py` as pip would, and make models of it."""

import os
from contextlib import contextmanager
from itertools import repeat
from pathlib import Path

import numpy as np
import pytest

from ictal.detection.model.fitted import Manifest, Model
from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import load_recipe
from ictal.detection.windows.cutter import Cutter
from ictal.detection.windows.inputs import montage_for_recipe
from ictal.eeg.simulation import simulate
from ictal.plugin import Clip
from ictal.plugin._catalog import installed
from support.distributions import write_metadata

_ENTRY_POINTS = {
    "ictal.networks": {"tiny": "support.tiny_network:Tiny"},
    "ictal.recipes": {"tiny": "support.tiny_network:RECIPE"},
}


@contextmanager
def tiny_network_installed(site):
    """In this process. It gives the environment in which another process has it too."""
    write_metadata(site, "tiny-network", "1.0", _ENTRY_POINTS)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(site)
        installed.cache_clear()
        try:
            yield {"PYTHONPATH": os.pathsep.join([str(site), str(Path(__file__).parents[1])])}
        finally:
            installed.cache_clear()


def tiny_model(*overrides, middle=None):
    """It finds the seizures of `simulate`. `middle` replaces what it learnt."""
    pipeline = Pipeline(load_recipe("tiny", overrides))
    eeg = simulate(70, [(40, 30)], rate=128)
    montage = montage_for_recipe(pipeline.recipe, eeg.labels)
    cutter = Cutter(montage, eeg.rate, pipeline.windowings, pipeline.recipe.step)
    (cut,) = cutter.push(eeg.samples[list(montage.inputs)], 0)
    windows = pipeline.network_windows(cut, montage.channels)
    clip = Clip(windows, np.array(cut.ends) > 40, np.ones(len(cut.ends), np.float32))
    manifest = Manifest(
        recipe=pipeline.pinned_recipe(),
        plugin_versions=pipeline.versions,
        channels=montage.channels,
        feature_names=(),
    )
    fitted = pipeline.fit_network(repeat(clip), 0) if middle is None else {"middle": np.array(middle)}
    return Model(manifest, fitted)
