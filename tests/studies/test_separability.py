"""The separability study and its statistics."""

import re

import numpy as np
import pytest

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import load_recipe
from ictal.eeg.datasets.load import load_datasets
from ictal.eeg.recording import Span
from ictal.learning.studies.effects import assmd, effect_size, permutation_p
from ictal.learning.studies.excerpts import measure_excerpts
from ictal.learning.studies.separability import Design, mean_over_kept
from support.cli import ictal
from support.models import write_dataset

FEW = ("--montage", "C3,C4,Cz,T7,T8", "--jobs", 1)


@pytest.fixture(scope="module")
def published(shared):
    """The publication's ASSMD, as (bands, all or selected, patients)."""
    cells = re.findall(r"(\d\.\d{4}), (\d\.\d{4}) \|", (shared / "methods.md").read_text(encoding="utf-8"))
    return np.array(cells, float).reshape(13, 3, 2).transpose(1, 2, 0)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_dataset(tmp_path_factory.mktemp("ward"), 1, 260, ((150, 90),))


def test_every_sign_flip_gives_the_published_tables_p_values(published):
    assert [round(permutation_p(*band, permutations=2**13), 4) for band in published] == [
        0.3945,
        0.0270,
        0.0168,
    ]


def test_random_flips_give_the_pooled_p_value(published):
    pooled = published.transpose(1, 0, 2).reshape(2, 39)
    assert permutation_p(*pooled, permutations=100_000) == pytest.approx(0.020, abs=0.002)
    assert permutation_p(*pooled) == permutation_p(*pooled) < 0.05


def test_the_test_is_one_tailed():
    assert permutation_p([1, 2, 3], [2, 4, 6]) == 1 / 8
    assert permutation_p([2, 4, 6], [1, 2, 3]) == 1
    assert permutation_p([1], [2]) == 1 / 2


def test_the_assmd_is_the_mean_difference_over_the_spread_of_differences():
    random = np.random.default_rng(0)
    assert assmd(random.normal(0, 3, 5000), random.normal(10, 4, 9000)) == pytest.approx(10 / 5, rel=0.08)
    assert [effect_size(value) for value in (1.645, 1, 0.25, 0.24)] == [
        "extra large",
        "large",
        "medium",
        "small",
    ]


def test_the_study_selects_as_the_recipe_does(data):
    (source,), spans = load_datasets([data]), [Span(146, 8)]
    _, each = measure_excerpts(
        Design().pipeline("wavelet-bands", per_channel=True), "hairline8", source, spans
    )
    _, selected = measure_excerpts(Pipeline(load_recipe("ncse")), "hairline8", source, spans)
    np.testing.assert_allclose(mean_over_kept(each, 0.1), selected.flat(), rtol=1e-5)


def test_two_minutes_before_onset_are_compared_with_one_after_and_drawn(data, tmp_path):
    result = ictal("study", "separability", data, *FEW, "--pictures", tmp_path, "--json")
    (patient,) = result.json()["patients"].values()
    assert (patient["compared_with"], result.stderr) == ("before", "")
    assert (patient["other_segments"], patient["ictal_segments"]) == pytest.approx(
        (120 / 1.28, 60 / 1.28), abs=1
    )
    assert patient["selected"]["theta"] > 1
    assert [point["threshold"] for point in patient["sweep"]] == [0.05, 0.1, 0.15]
    assert [picture.read_bytes()[1:4] for picture in tmp_path.iterdir()] == [b"PNG"]


def test_without_signal_before_onset_it_says_what_stands_in(tmp_path):
    result = ictal("study", "separability", write_dataset(tmp_path, 1, 40, ((0, 20),)), *FEW)
    assert "not the published comparison" in result.stderr
    assert "after seizures" in result.stdout


def test_bad_input_is_refused(data, tmp_path):
    free = ictal("study", "separability", write_dataset(tmp_path, 1, 20, ()), *FEW)
    wide = ictal("study", "separability", data, "--sweep", 0.7)
    assert (free.status, wide.status) == (2, 2)
    assert "marked seizures" in free.stderr
    assert "at most 0.5" in wide.stderr
