import pytest

from ictal.detection.model_file import load_model, save_model
from support.cli import ictal
from support.models import small_model, write_dataset

QUICK = (
    "--recipe=ictal-1",
    "--set=classifier.steps=150",
    "--set=classifier.members=1",
    "--set=training.copies=3",
)


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return write_dataset(tmp_path_factory.mktemp("data"), patients=2, duration=200, seizures=((100, 30),))


def train(*arguments, out):
    return ictal("train", *arguments, "--jobs", 1, "--out", out)


def onsets(dataset, model):
    found = ictal("detect", next(dataset.rglob("sub-02*.edf")), "--model", model, "--json").json()
    return [event["onset"] for event in found["events"]]


def test_the_released_recipe_learns_and_repeats_with_its_seed(dataset, tmp_path):
    for name in "ab":
        assert train(dataset / "sub-01", *QUICK, out=tmp_path / name).status == 0
    assert load_model(tmp_path / "a").digest == load_model(tmp_path / "b").digest
    assert onsets(dataset, tmp_path / "a") == [pytest.approx(100, abs=5)]


def test_calibrating_stores_three_thresholds_for_each_montage(dataset, tmp_path):
    budget = ("--set", "alarm.budget=[50, 100, 200]", "--set", "evaluation.calibrations=2")
    assert train(dataset, *QUICK, *budget, "--calibrate", out=tmp_path / "m").status == 0
    points = load_model(tmp_path / "m").manifest.operating_points
    assert {point.montage for point in points} == {"full", "hairline8", "picu4", "wearable2", "custom"}
    assert len({(point.montage, point.channels, point.sensitivity) for point in points}) == len(points) == 27


def test_calibrating_on_too_little_signal_says_so(dataset, tmp_path):
    once = ("--set", "evaluation.calibrations=1")
    result = train(dataset, *QUICK, *once, "--montage", "picu4", "--calibrate", out=tmp_path / "m")
    assert "too little signal" in result.stderr
    assert not load_model(tmp_path / "m").manifest.operating_points


def test_adapting_changes_the_weights_and_keeps_the_thresholds(dataset, tmp_path):
    result = train(dataset / "sub-02", "--adapt", "--model", "ictal-1", out=tmp_path / "m")
    shipped, adapted = load_model("ictal-1"), load_model(tmp_path / "m")
    assert f"Adapted {shipped.name}" in result.stdout
    assert (adapted.fitted["first"] != shipped.fitted["first"]).any()
    before, after = (
        [point.threshold for point in one.manifest.operating_points] for one in (shipped, adapted)
    )
    assert before == after
    assert onsets(dataset, tmp_path / "m") == [pytest.approx(100, abs=5)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--adapt"], "one patient, but the data has 2"),
        (["--adapt", "--calibrate"], "keeps the model's own recipe"),
        (["--model", "default"], "Add --adapt"),
        (["--recipe", "baseline", "--calibrate"], "alarm.budget"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(arguments, message, dataset, tmp_path):
    result = train(dataset, *arguments, out=tmp_path / "m")
    assert (result.status, (tmp_path / "m").exists()) == (2, False)
    assert message in " ".join(result.stderr.split())


def test_a_classifier_that_cannot_adapt_says_so(dataset, tmp_path):
    save_model(small_model(), tmp_path / "trees")
    result = train(dataset / "sub-01", "--adapt", "--model", tmp_path / "trees", out=tmp_path / "m")
    assert result.status == 2
    assert "cannot adapt" in " ".join(result.stderr.split())
