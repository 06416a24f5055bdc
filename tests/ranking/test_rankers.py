"""The rankers `forest`, `eegnet` and `combined`."""

import sys

import numpy as np
import pytest

from ictal.errors import InputError
from ictal.plugin import Windows, check_plugin
from ictal_plugins.rankers.combined import CombinedRanker
from ictal_plugins.rankers.eegnet import EegNetRanker
from ictal_plugins.rankers.forest import ForestRanker
from support.cli import ictal
from support.planted import RATE, alternating, background, plant, write_planted


def windows_with(shared, focus=None):
    names, samples = background(shared, 2, "picu4")
    seizures = alternating(samples)
    if focus:
        plant(samples[names.index(focus)], seizures)
    count = samples.shape[1] // RATE
    cut = samples[:, : count * RATE].reshape(len(names), count, RATE).transpose(1, 0, 2).astype(np.float32)
    labels = np.array([any(at <= second < at + length for at, length in seizures) for second in range(count)])
    return Windows(cut, names, np.ones(cut.shape[:2], bool)), labels


@pytest.mark.parametrize("ranker", ["forest", "eegnet", "combined"])
@pytest.mark.parametrize(("person", "focus", "bipolar"), [(0, "P4", False), (1, "T7", True)])
def test_each_ranker_finds_a_rhythm_planted_in_real_eeg(shared, tmp_path, ranker, person, focus, bipolar):
    write_planted(shared, tmp_path, person, focus, bipolar=bipolar)
    result = ictal("channels", tmp_path, "--ranker", ranker, "--no-curve", "--json")
    assert len(result.json()["ranking"]) == 19
    assert result.json()["top"][0] == focus
    assert ("approximate" in result.stderr) == bipolar


@pytest.mark.parametrize("ranker", [ForestRanker(trees=10), EegNetRanker(), CombinedRanker()])
def test_each_ranker_keeps_the_contract(ranker):
    check_plugin(ranker)


@pytest.mark.parametrize("ranker", [ForestRanker(trees=30), EegNetRanker()])
def test_an_electrode_that_comes_off_in_seizures_is_not_the_best(shared, ranker):
    windows, labels = windows_with(shared, "P4")
    windows.samples[labels, 0] = 0
    windows.usable[labels, 0] = False
    scores = ranker.rank(windows, labels, 0)
    assert windows.channels[scores.argmax()] == "P4"
    assert scores[0] < scores.max() - 0.15


def test_eegnet_is_near_chance_where_nothing_was_planted(shared):
    windows, labels = windows_with(shared)
    assert EegNetRanker().rank(windows, labels, 0).mean() == pytest.approx(0.5, abs=0.12)


def test_the_forest_ignores_what_lies_above_its_highest_frequency(shared):
    windows, labels = windows_with(shared, "P4")
    windows.samples[labels, 0] += 500 * np.sin(2 * np.pi * 60 * np.arange(RATE) / RATE)
    assert windows.channels[ForestRanker(trees=20).rank(windows, labels, 0).argmax()] == "P4"
    assert ForestRanker(trees=20, highest_frequency=64).rank(windows, labels, 0)[0] > 0.2


@pytest.mark.parametrize(
    ("ranker", "expected"),
    [
        (CombinedRanker(merge="scores"), [0.5, 0.55, 0.25]),
        (CombinedRanker(), [0.5, 0.75, 0.25]),
        (CombinedRanker(forest_weight=1), [1, 0.5, 0]),
    ],
)
def test_combined_averages_the_two_rankers_on_one_scale(ranker, expected):
    assert ranker.merged(np.array([0.6, 0.15, 0.1]), np.array([0.5, 0.9, 0.7])) == pytest.approx(expected)


@pytest.fixture
def without_jax(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    for module in ("training", "network"):
        monkeypatch.delitem(sys.modules, f"ictal_plugins.rankers.{module}", raising=False)


@pytest.mark.usefixtures("without_jax")
@pytest.mark.parametrize("ranker", [EegNetRanker(), CombinedRanker()])
def test_without_jax_the_error_says_what_to_install(shared, ranker):
    with pytest.raises(InputError, match="pip install jax") as caught:
        ranker.rank(*windows_with(shared), 0)
    assert isinstance(caught.value.__cause__, ImportError)


@pytest.mark.usefixtures("without_jax")
def test_without_jax_the_plugins_are_listed_and_their_check_is_skipped():
    entries = ictal("plugins", "eegnet", "combined", "--check", "--json").json()
    assert [entry["check"] for entry in entries] == ["skipped", "skipped"]
    assert not any(entry["error"] for entry in ictal("plugins", "eegnet", "combined", "--json").json())
