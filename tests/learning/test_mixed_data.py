"""Training and evaluating on several montages. The simulated EEG tests the plumbing, not accuracy."""

import shutil
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
import pytest

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import load_recipe
from ictal.detection.model.training_plan import TrainingPlan
from ictal.detection.model_file import load_model
from ictal.eeg.channels.montage import derive_montage
from ictal.eeg.datasets.load import AnnotatedRecording, load_datasets
from ictal.eeg.simulation import simulate
from ictal.errors import InputError
from ictal.learning.evaluation.evaluate import CrossValidation
from ictal.learning.evaluation.held_out import Conditions
from ictal.learning.training.examples import collect_labelled_rows
from ictal.learning.training.joining import examples_of
from ictal.learning.training.labelled_rows import LabelledRows, RowSample
from ictal.parallel import Workers
from ictal.plugin import Rows
from support.cli import ictal

SECONDS, RATE = 70, 128
NETWORK = ["training.copies=1", "training.scenes.blends=1", "classifier.steps=8", "classifier.members=1"]
TINY = {
    "ictal-1": [*NETWORK, "classifier.adapting_steps=4", "evaluation.calibrations=1"],
    "baseline": ["training.copies=1", "classifier.trees=3"],
    "ncse": ["classifier.trees=2"],
    "envelope": [],
    "band-forest": ["classifier.trees=2", "training.max_age=99"],
}
BUDGET = "alarm.budget=[200, 400, 800]"


def write(folder, montage, patients, seizures=((25, 25),)):
    """A simulated recording for each patient. A lone electrode is written as it is."""
    for patient in patients:
        simulation = simulate(SECONDS, seizures, seed=sum(patient.encode()), rate=RATE)
        if montage in simulation.labels:
            labels, samples = [montage], simulation.samples[[simulation.labels.index(montage)]]
        else:
            derived = derive_montage(simulation.labels, montage)
            labels, samples = derived.channels, derived.weights @ simulation.samples[list(derived.inputs)]
        stem = folder / f"sub-{patient}/eeg/sub-{patient}"
        stem.parent.mkdir(parents=True)
        signals = [
            edfio.EdfSignal(row, RATE, label=label, physical_dimension="uV")
            for label, row in zip(labels, samples, strict=True)
        ]
        edfio.Edf(signals).write(f"{stem}_eeg.edf")
        rows = [f"{onset}\t{length}\tsz\n" for onset, length in seizures] or [f"0\t{SECONDS}\tbckg\n"]
        Path(f"{stem}_events.tsv").write_text("onset\tduration\teventType\n" + "".join(rows))
    (folder / "participants.tsv").write_text(
        "participant_id\tage\n" + "".join(f"sub-{patient}\t5\n" for patient in patients)
    )


@pytest.fixture(scope="module")
def mix(tmp_path_factory):
    root = tmp_path_factory.mktemp("simulated")
    write(root / "ward", "full", ["ann"])
    write(root / "picu", "picu4", ["bob"])
    write(root / "forehead", "Fp1-F7", ["ann"])
    write(root / "sleep", "O1-O2", ["cat"], ())
    write(root / "lone", "C3", ["dan"], ())
    write(root / "awake", "full", ["eve"], ())
    return root


def run(command, data, recipe, *more, changes=()):
    settings = [word for change in (*TINY[recipe], *changes) for word in ("--set", change)]
    result = ictal(command, *data, "--recipe", recipe, *settings, "--jobs", 1, *more)
    return result._replace(stderr=" ".join(result.stderr.split()))


def labelled(dataset, channels, count=100, seizures=10):
    values = np.ones((count, len(channels), 1), np.float32)
    rows = Rows(values, ("size",), channels, np.ones(values.shape[:2], np.bool_), 1.0)
    source, ends = AnnotatedRecording(Path(dataset), dataset, "p", None, ()), np.arange(float(count))
    return LabelledRows(source, count, rows, ends < seizures, ends, np.zeros(count, np.bool_))


@pytest.mark.parametrize("recipe", ["ictal-1", "baseline", "ncse", "envelope"])
def test_a_recipe_for_any_montage_is_trained_and_scored_on_a_mix(mix, recipe):
    result = run("evaluate", [mix], recipe, "--folds", 2, "--json").json()
    assert (len(result["datasets"]), result["events"]["seizures"]) == (6, 3)


def test_whole_head_features_of_different_single_channels_are_one_column(tmp_path):
    write(tmp_path / "left", "C3", ["ann"])
    write(tmp_path / "right", "C4", ["bob"])
    recipe = load_recipe("ncse", ["min_channels=1"]).model_copy(update={"selector": None})
    rows = collect_labelled_rows(load_datasets([tmp_path]), Pipeline(recipe), 0, Workers())
    assert examples_of(rows).rows.channels == ("all",)


def test_a_mix_is_calibrated_and_then_adapted_to_one_person_in_two_folders(mix, tmp_path):
    result = run("train", [mix], "ictal-1", "--calibrate", "--out", tmp_path / "m", changes=[BUDGET])
    assert result.status == 0, result.stderr
    points = load_model(tmp_path / "m").manifest.operating_points
    hours = {(point.montage, point.channels): point.measured["hours"] for point in points}
    assert {("full", 18), ("picu4", 2), ("custom", 1)} <= hours.keys()
    # The one-channel recordings count towards the threshold for one channel alone.
    assert hours["custom", 1] > hours["full", 18] == hours["custom", 4]
    folders = (mix / "ward", mix / "forehead")
    adapted = ictal(
        "train", *folders, "--adapt", "--model", tmp_path / "m", "--out", tmp_path / "a", "--jobs", 1
    )
    assert adapted.status == 0, adapted.stderr


def test_each_channel_keeps_its_name_and_is_unusable_where_it_was_not_recorded():
    rows = examples_of([labelled("a", ("C3-P3", "C4-P4")), labelled("b", ("Pz-Oz", "C3-P3"))]).rows
    assert rows.channels == ("C3-P3", "C4-P4", "Pz-Oz")
    assert rows.usable[[0, -1]].tolist() == [[True, True, False], [True, False, True]]
    np.testing.assert_array_equal(np.isnan(rows.values[..., 0]), ~rows.usable)


def test_a_mixup_partner_with_more_channels_gives_the_patients_own(mix):
    recordings = load_datasets([mix / "picu", mix / "awake", mix / "sleep"])
    rows = collect_labelled_rows(recordings, Pipeline(load_recipe("ictal-1", NETWORK)), 0, Workers())
    assert rows[0].blended.any()


def test_fixed_channels_leave_out_what_cannot_give_them_and_name_no_patient(mix, tmp_path):
    result = run("train", [mix], "band-forest", "--out", tmp_path / "m")
    assert "Left out: 1 recording of 'picu', since at least half of" in result.stderr
    assert "bob" not in result.stderr
    assert load_model(tmp_path / "m").manifest.training_data["recordings"] == 2
    refused = run("train", [mix / "picu"], "band-forest", "--out", tmp_path / "m")
    assert (refused.status, "can read no recording" in refused.stderr) == (2, True)


@pytest.mark.parametrize("recipe", ["baseline", "envelope"])
def test_a_montage_is_scored_on_the_recordings_that_can_give_it(mix, recipe):
    result = run("evaluate", [mix], recipe, "--folds", 2, "--montage", "picu4", "--json")
    assert result.json()["datasets"].keys() == {"ward", "picu", "awake"}
    assert "Left out of scoring: 1 recording of 'sleep', since montage 'picu4' needs" in result.stderr


def test_a_model_is_scored_on_the_recordings_that_can_give_the_montage(mix):
    result = ictal("evaluate", mix, "--model", "ictal-1", "--montage", "picu4", "--json", "--jobs", 1)
    assert result.json()["datasets"].keys() == {"ward", "picu", "awake"}


@pytest.mark.parametrize(("weight", "count"), [(1, 100), (2, 200), (0.5, 50), (2.5, 250), (0, 0)])
def test_a_weight_multiplies_the_rows_of_its_data_set(weight, count):
    parts = [labelled("a", ("Cz",)), labelled("b", ("Cz",))]
    examples = examples_of(parts, TrainingPlan(weights={"a": weight}))
    assert np.bincount(examples.patients).tolist() == [count, 100]
    assert examples.labels.mean() == pytest.approx(0.1)


def test_large_weights_keep_their_ratio_within_the_memory_limit():
    plan = TrainingPlan(weights={"a": 3e12, "b": 1e12}, max_megabytes=0.0008)
    examples = examples_of([labelled("a", ("Cz",)), labelled("b", ("Cz",))], plan)
    assert np.bincount(examples.patients).tolist() == [300, 100]


def test_a_weight_of_zero_leaves_a_data_set_out_of_training_but_not_of_scoring(mix, tmp_path):
    changes = ["training.weights.sleep=0", "training.weights.wrad=2"]
    result = run("evaluate", [mix], "baseline", "--folds", 2, "--json", changes=changes)
    assert "sleep" in result.json()["datasets"]
    assert "no effect for 'wrad'" in result.stderr
    assert "with a weight of 0: 'sleep'" in result.stderr
    run("train", [mix / "picu", mix / "sleep"], "baseline", "--out", tmp_path / "a", changes=changes)
    run("train", [mix / "picu"], "baseline", "--out", tmp_path / "b", changes=changes)
    assert load_model(tmp_path / "a").digest == load_model(tmp_path / "b").digest


@pytest.mark.parametrize(
    ("weight", "message"), [(0, "raise training.weights"), (-1, "training.weights.picu")]
)
def test_weights_that_leave_nothing_to_learn_are_refused(mix, tmp_path, weight, message):
    changes = [f"training.weights.picu={weight}"]
    result = run("train", [mix / "picu"], "baseline", "--out", tmp_path / "m", changes=changes)
    assert (result.status, message in result.stderr) == (2, True)


def test_the_split_by_data_set_says_which_sources_were_in_each_fold(mix, tmp_path):
    result = run("evaluate", [mix], "baseline", "--split", "dataset", "--folds", 9, "--json").json()
    assert (result["split"], result["folds"]) == ("dataset", 5)
    assert [["forehead", "ward"]] in result["sources"]
    both = [mix / name for name in ("ward", "forehead", "picu")]
    text = run("evaluate", both, "baseline", "--split", "dataset", "--plot", tmp_path / "curve.svg").stdout
    assert ": forehead + ward\n" in text


def test_the_split_by_data_set_holds_out_thresholds(mix):
    recipe = load_recipe("baseline", [*TINY["baseline"], BUDGET, "evaluation.folds=2"])
    validation = CrossValidation(load_datasets([mix]), recipe, ["dataset"], Workers())
    validation.results(Conditions())
    for models in validation.models_by_path["dataset"].values():
        (model,) = models.by_fold.values()
        assert len(model.manifest.operating_points) == 3


def test_seizure_rows_are_thinned_too_evenly_and_counting_absent_channels():
    sample = RowSample(40_000, channels=10, random=np.random.default_rng(0))
    for _ in range(100):
        sample.add(labelled("a", ("Cz",), seizures=98))
    kept = np.array([(part.labels.sum(), (~part.labels).sum()) for part in sample.parts])
    assert 750 < kept.sum() <= 1000
    assert kept[:, 1].sum() == 200
    assert kept[:50, 0].sum() == pytest.approx(kept[50:, 0].sum(), rel=0.25)


def test_the_joined_table_of_a_mix_keeps_within_the_memory_limit(mix):
    recipe = load_recipe("ictal-1", [*NETWORK, "training.max_megabytes=0.3", "training.scenes.windows=1"])
    rows = collect_labelled_rows(load_datasets([mix]), Pipeline(recipe), 0, Workers())
    assert examples_of(rows).rows.values.nbytes <= 600_000


def test_columns_that_depend_on_the_montage_are_refused():
    other = labelled("b", ("Pz",))
    with pytest.raises(InputError, match="any_montage=false"):
        examples_of([labelled("a", ("Cz",)), replace(other, rows=replace(other.rows, names=("other",)))])


def test_real_bipolar_and_referential_recordings_train_together(shared, tmp_path):
    for name in ("chbmit/sub-chb01", "siena/sub-PN00"):
        (tmp_path / name).mkdir(parents=True)
        for path in sorted((shared / "data" / name).rglob("*_run-*"))[:4]:
            shutil.copy(path, tmp_path / name)
    result = run("train", [tmp_path / "chbmit", tmp_path / "siena"], "ictal-1", "--out", tmp_path / "m")
    assert "from 2 patient(s)" in result.stdout, result.stderr
