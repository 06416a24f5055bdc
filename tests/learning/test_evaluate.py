"""`ictal evaluate`, on simulated EEG."""

import shutil

import numpy as np
import pytest

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import load_recipe
from ictal.detection.model_file import save_model
from ictal.detection.offline import detect_recording
from ictal.eeg.datasets.load import load_datasets
from ictal.learning.evaluation import evaluate as evaluation
from ictal.learning.evaluation import fold_fitting
from ictal.learning.evaluation.held_out import Conditions
from ictal.learning.training.carry_over import starting_states
from ictal.parallel import Workers
from support.cli import ictal
from support.models import small_model, write_dataset

QUICK = (
    "--recipe",
    "synchrony",
    "--montage",
    "picu4",
    "--set",
    "classifier.trees=5",
    "--folds",
    2,
    "--jobs",
    1,
)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_dataset(tmp_path_factory.mktemp("ward"), 2, 150, ((30, 20), (110, 20)))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "small.ictal"
    save_model(small_model(), path)
    return path


def test_the_json_keeps_its_contract_and_follows_the_seed(data):
    first, again, other = (
        ictal("evaluate", data, *QUICK, "--json", "--seed", seed).json() for seed in (1, 1, 2)
    )
    assert all(
        0.5 < first["windows"][key] <= 1
        for key in ("accuracy", "sensitivity", "specificity", "precision", "auc")
    )
    assert first["events"].keys() >= {
        "sensitivity",
        "precision",
        "f1",
        "false_alarms_per_day",
        "median_delay",
    }
    assert (first["split"], first["optimistic"], first["events"]["seizures"]) == ("patient", False, 4)
    assert first == again
    assert first["windows"] != other["windows"]


def test_shuffled_windows_are_labelled_and_have_an_honest_split_beside_them(data):
    text = ictal("evaluate", data, *QUICK, "--split", "windows").stdout
    assert "OPTIMISTIC" in text
    assert "Split by seizure" in text
    result = ictal("evaluate", data, *QUICK, "--split", "windows", "--pooled", "--json").json()
    assert (result["optimistic"], result["honest"]["optimistic"], result["honest"]["split"]) == (
        True,
        False,
        "patient",
    )


def test_a_single_seizure_can_only_be_shuffled(tmp_path):
    result = ictal(
        "evaluate", write_dataset(tmp_path, 1, 60, ((20, 20),)), *QUICK, "--split", "windows", "--json"
    )
    assert "no honest split" in result.stderr
    assert result.json()["optimistic"]


@pytest.mark.parametrize("split", ["patient", "seizure", "windows"])
def test_no_model_learns_from_a_window_that_it_scores(data, split, monkeypatch):
    taught, fit = {}, fold_fitting.fit_model

    def watched(pipeline, training_rows, seed):
        model = fit(pipeline, training_rows, seed)
        taught[model] = {labelled.source.path: labelled.ends for labelled in training_rows}
        return model

    monkeypatch.setattr(fold_fitting, "fit_model", watched)
    recipe = load_recipe("synchrony-ps", ["classifier.trees=2", "evaluation.folds=2"])
    models_by_path = evaluation.CrossValidation(
        load_datasets([data]), recipe, [split], Workers()
    ).models_by_path[split]
    assert len(models_by_path) == 2
    for path, fold_models in models_by_path.items():
        for fold, model in fold_models.by_fold.items():
            assert fold not in fold_models.assignment.fold_of(taught[model].get(path, np.empty(0)), 1.0)
            assert (path in taught[model], len(taught[model])) == (split != "patient", 1)


def test_a_model_is_scored_on_exactly_what_detect_gives(data):
    source = load_datasets([data])[0]
    (result,) = evaluation.evaluate_model([source], small_model(), Conditions(), Workers())
    found = detect_recording(source.open(), small_model())
    np.testing.assert_array_equal(result.probability, found.probability)
    assert result.tally.delays[0] == found.events[0].alarm_time - 30
    assert result.assessed == pytest.approx(found.assessed)


def test_a_model_scored_on_its_training_data_is_warned_of_even_after_renaming(data, model, tmp_path):
    trained_on = write_dataset(tmp_path / "copy", patients=1)
    for path in list(trained_on.rglob("*run-01*")):
        path.rename(str(path).replace("run-01", "run-09"))
    flattered, fair = (
        ictal("evaluate", folder, "--model", model, "--json", "--jobs", 1) for folder in (trained_on, data)
    )
    assert "was trained on 1 of" in flattered.stderr
    assert (flattered.json()["optimistic"], fair.json()["optimistic"], fair.stderr) == (True, False, "")


def test_the_plot_sweeps_the_threshold(data, model, tmp_path):
    result = ictal(
        "evaluate", data, "--model", model, "--plot", tmp_path / "curve.svg", "--json", "--jobs", 1
    ).json()
    lowest, *_, highest = result["curve"]
    assert lowest["median_delay"] < highest["median_delay"]
    assert "false alarms a day" in (tmp_path / "curve.svg").read_text()


def test_a_recording_starts_from_what_the_patients_earlier_ones_taught(data, tmp_path):
    folder = shutil.copytree(data, tmp_path / "ward")
    for path in list(folder.rglob("sub-01*run-01*")):
        shutil.copy(path, str(path).replace("run-01", "run-02"))
    starts = starting_states(load_datasets([folder]), Pipeline(load_recipe("synchrony-ca")), Workers())
    first, second = (starts[path][0] for path in sorted(starts))
    assert first == {}
    assert (second["weight"] == 147).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "either --recipe"),
        (("--recipe", "ncse", "--model", "default"), "either --recipe"),
        (("--model", "default", "--folds", 3), "Use --recipe"),
        (("--recipe", "ncse", "--per-patient"), "--split seizure"),
        (("--recipe", "ncse", "--exclude", "99"), "cannot exclude 99"),
        (("--recipe", "ncse", "--exclude", "01"), "needs two patients"),
        (("--recipe", "baseline", "--montage", "F9,F10"), "needs F9 and F10"),
        (("--recipe", "ncse", "--plot", "curve.gif"), "must end in"),
        (("--recipe", "band-forest", "--set", "training.max_age=1"), "aged 1 or under"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(data, arguments, message):
    result = ictal("evaluate", data, *arguments)
    assert (result.status, result.stdout) == (2, "")
    assert message in result.stderr
