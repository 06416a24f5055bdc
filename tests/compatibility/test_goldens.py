"""Models give the numbers that release 0.1.0 gave, and what that release stored carries on.

`make_goldens.py` made the goldens with that release. They are never made again.
"""

import json
import shutil

import numpy as np
import pytest

from ictal.detection.model.recipe import load_recipe
from ictal.detection.model_file import load_model
from ictal.errors import InputError
from support.cli import ictal
from support.golden import (
    GOLDENS,
    clean_eeg,
    feature_statistics,
    new_detector,
    results,
    write_archive,
    write_edf,
)

pytestmark = pytest.mark.filterwarnings("ignore::ictal.errors.IctalWarning")

ICTAL_1_DIGEST = "cd427e8100a6dfb9b07a7d2366ece2065fae5f776b7d889a7875296ee19f9bf7"
# Noise of 2e-6 of each sample moves a probability by up to 4e-5 of itself, and crosses no tree's split.
TOLERANCE = 5e-4


def each(pattern):
    paths = sorted(GOLDENS.glob(pattern))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def assert_same(found, golden):
    np.testing.assert_allclose(*(np.array(one["probability"], float) for one in (found, golden)), TOLERANCE)
    assert found["events"] == [
        event | {"confidence": pytest.approx(event["confidence"], abs=TOLERANCE)}
        for event in golden["events"]
    ]
    for name in ("channels", "lookahead", "times", "not_assessed", "bad_windows"):
        assert found[name] == golden[name], name


@each("results/*.json")
def test_a_model_finds_what_the_release_found(path):
    golden = json.loads(path.read_text())

    assert_same(results(new_detector(**golden["options"]), golden["options"]["rate"]), golden)


@each("features/*.json")
def test_a_recipe_computes_the_features_that_the_release_did(path, tmp_path):
    """A small change in a feature need not cross any split of a small model's trees."""
    for rate, golden in json.loads(path.read_text()).items():
        found = feature_statistics(path.stem, int(rate), tmp_path)

        assert list(found) == list(golden)
        for name, (mean, spread) in golden.items():
            assert found[name] == pytest.approx([mean, spread], rel=1e-4, abs=1e-4 * spread), name


def test_the_permanent_names_keep_their_model_and_its_recipe():
    model, recipe = load_model("ictal-1"), load_recipe("ictal-1").model_dump()
    trained = model.recipe.model_dump()

    assert model.digest == ICTAL_1_DIGEST
    # A model also records the parameters that its recipe leaves at their defaults.
    assert recipe.pop("classifier").items() <= trained.pop("classifier").items()
    assert recipe.pop("contexts")[0].items() <= trained.pop("contexts")[0].items()
    assert recipe == trained


@each("snapshots-1/*.json")
def test_a_stream_carries_on_from_a_snapshot(path):
    golden = json.loads(path.read_text())
    detector = new_detector(**golden["options"])

    detector._engine.restore(path.with_suffix(".snapshot").read_bytes())

    assert_same(results(detector, golden["options"]["rate"], golden["start"]), golden)


def test_a_snapshot_of_a_later_version_is_refused():
    later = (99).to_bytes(2, "little") + (GOLDENS / "snapshots-1/ictal-1.snapshot").read_bytes()[2:]

    with pytest.raises(InputError, match="newer Ictal"):
        new_detector("ictal-1", 200, "picu4")._engine.restore(later)


@pytest.fixture
def resume_archive(tmp_path, monkeypatch):
    """Runs `detect` on a folder in which the release had finished the first of two recordings."""
    # Results of another version of Ictal are worked out again on purpose.
    monkeypatch.setattr("ictal.__version__", "0.1.0")
    write_edf(write_archive(tmp_path / "eeg") / "second.edf", clean_eeg(200, 20), 200)
    (tmp_path / "out").mkdir()
    (tmp_path / "out/first_events.tsv").touch()
    shutil.copy(GOLDENS / "finished-1.jsonl", tmp_path / "out/.ictal-finished")
    arguments = ("detect", tmp_path / "eeg", "--out", tmp_path / "out", "--jobs=1", "--json")
    return lambda model: ictal(*arguments, "--model", model)


def test_an_archive_run_skips_what_the_release_finished(resume_archive):
    result = resume_archive("ictal-1")

    assert "1 read, 1 skipped" in result.stderr
    assert [len(json.loads(line)["events"]) for line in result.stdout.splitlines()] == [1, 0]
    assert "0 read, 2 skipped" in resume_archive("ictal-1").stderr


def test_an_archive_run_never_mixes_the_results_of_two_models(resume_archive):
    assert "2 read, 0 skipped" in resume_archive(GOLDENS / "small-ictal-1.ictal").stderr


def test_an_archive_run_repeats_what_a_later_version_finished(resume_archive, tmp_path):
    path = tmp_path / "out/.ictal-finished"
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 99'))

    assert "2 read, 0 skipped" in resume_archive("ictal-1").stderr
