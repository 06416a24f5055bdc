"""The network `waveform-ensemble`. The simulated EEG tests the plumbing, not accuracy."""

import subprocess
import sys

import numpy as np
import pytest

from ictal.detection.model_file import load_model
from ictal.plugin import Windows, check_plugin
from ictal_plugins.waveform_ensemble.inputs import inputs_of, new_history
from ictal_plugins.waveform_ensemble.members import Member, standardising, untrained
from ictal_plugins.waveform_ensemble.network import WaveformEnsemble
from ictal_plugins.waveform_ensemble.training import channel_log_odds
from support.cli import ictal
from support.models import write_dataset

QUICK = ("--recipe=ictal-2", "--set=network.steps=150", "--set=network.fresh_clips=1", "--jobs=1")


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return write_dataset(tmp_path_factory.mktemp("data"), patients=2, duration=200, seizures=((100, 30),))


def onsets(dataset, model):
    found = ictal("detect", next(dataset.rglob("sub-02*.edf")), "--model", model, "--json").json()
    return [event["onset"] for event in found["events"]]


@pytest.mark.parametrize("waveform", [True, False])
def test_the_rust_core_computes_what_jax_was_trained_to(waveform):
    random = np.random.default_rng(0)
    usable = random.random((40, 5)) < 0.85
    samples = random.normal(0, 30, (40, 5, 256)).astype(np.float32) * usable[..., None]
    columns, patch = inputs_of(Windows(samples, tuple("abcde"), usable), new_history(5))
    centre, scale = standardising(columns[usable])
    weights = untrained(random, waveform=waveform)
    weights = {
        name: one + random.normal(0, 0.05, one.shape).astype(np.float32) for name, one in weights.items()
    }
    member = Member(weights, centre, scale)

    in_rust = member.score(columns, patch, usable, member.new_state(5))
    given = patch if waveform else np.nan_to_num((columns - centre) * scale)
    in_jax = np.asarray(channel_log_odds(weights, given, usable, 5))[:, 0]

    assert in_rust[usable].std() > 0.02
    np.testing.assert_allclose(in_rust[usable], in_jax[usable], atol=5e-4)


def test_it_keeps_the_contract():
    check_plugin(WaveformEnsemble(steps=3, fresh_clips=2))


@pytest.mark.parametrize("name", ["scale", "member0.gated0", "member1.first"])
def test_damaged_weights_are_refused_by_name(name):
    model = load_model("ictal-2")
    for damaged in (model.fitted[name][1:], model.fitted[name] * np.nan):
        with pytest.raises(ValueError, match=name):
            model.pipeline.network.load(model.fitted | {name: damaged})


def test_it_learns_one_patient_and_finds_the_seizure_of_another(dataset, tmp_path):
    assert ictal("train", dataset / "sub-01", *QUICK, "--out", tmp_path / "m").status == 0
    assert onsets(dataset, tmp_path / "m") == [pytest.approx(100, abs=6)]


def test_it_is_cross_validated(dataset):
    result = ictal("evaluate", dataset, *QUICK, "--folds=2", "--json").json()
    assert result["windows"]["auc"] > 0.9


def test_adapting_changes_the_weights_and_keeps_the_thresholds(dataset, tmp_path):
    result = ictal("train", dataset / "sub-01", "--adapt", "--out", tmp_path / "m")
    shipped, adapted = load_model(), load_model(tmp_path / "m")
    assert f"Adapted {shipped.name}" in result.stdout
    assert (adapted.fitted["member0.first"] != shipped.fitted["member0.first"]).any()
    assert [x.threshold for x in adapted.manifest.operating_points] == [
        x.threshold for x in shipped.manifest.operating_points
    ]
    assert onsets(dataset, tmp_path / "m") == [pytest.approx(100, abs=6)]


def test_detection_imports_no_training_library(dataset):
    script = "import sys, ictal; assert ictal.detect(sys.argv[1]).events; print(*sys.modules)"
    command = [sys.executable, "-c", script, next(dataset.rglob("*.edf"))]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "ictal_plugins.waveform_ensemble.network" in imported
    assert not {"jax", "optax", "scipy", "sklearn", "lightgbm"} & set(imported)
