import numpy as np
import pytest

from ictal import PluginError
from ictal.detection.model_file import load_model
from ictal.detection.scoring.factory import held_out_scorer, new_scorer
from ictal.detection.scoring.feature_scorer import FeatureScorer
from ictal.detection.scoring.scorer import Scored, Scorer, score_many
from ictal.detection.windows.cutter import Cutter
from ictal.detection.windows.inputs import montage_for_model
from ictal.eeg.simulation import simulate

MODEL = load_model("ictal-1")
EEG = simulate(70, [(35, 30)], rate=128)
MONTAGE = montage_for_model(MODEL, EEG.labels, "hairline8")


class Eraser(Scorer):
    """Another kind of detector, which overwrites its samples."""

    @classmethod
    def score_batch(cls, items):
        for _, cut in items:
            cut.samples[0][:] = 0
        return [Scored.unassessed(cut) for _, cut in items]


def new_cut():
    cutter = Cutter(MONTAGE, 128, MODEL.windowings, MODEL.recipe.step)
    (cut,) = cutter.push(EEG.samples[list(MONTAGE.inputs)], 0)
    return cut


def scorer(state=None):
    return new_scorer(MODEL, MONTAGE.channels, state)


@pytest.fixture(scope="module")
def alone():
    scored = scorer().score(new_cut())
    assert scored.probability.max() > 0.9
    return scored


def test_scorers_of_one_stream_share_its_features(alone, monkeypatch):
    sizes, measure = [], MODEL.pipeline.measure
    monkeypatch.setattr(
        MODEL.pipeline, "measure", lambda *given: sizes.append(len(given[1])) or measure(*given)
    )
    cut = new_cut()
    for scored in score_many([(scorer(), cut), (scorer(), cut)]):
        np.testing.assert_array_equal(scored.probability, alone.probability)
        np.testing.assert_array_equal(scored.involvement, alone.involvement)
    assert sizes == [len(cut.ends)]


def test_a_scorer_of_another_kind_cannot_spoil_a_shared_cut(alone):
    cut = new_cut()
    erased, scored = score_many([(Eraser(), cut), (scorer(), cut)])
    assert np.isnan(erased.probability).all()
    np.testing.assert_array_equal(scored.probability, alone.probability)


def test_a_failing_scorer_affects_no_other(alone):
    def fail(rows, ends):
        raise PluginError("broken")

    cut, broken = new_cut(), FeatureScorer(MODEL, MONTAGE.channels, classify=fail)
    failed, scored = score_many([(broken, cut), (scorer(), cut)])
    assert str(failed.error) == "broken"
    assert np.isnan(failed.probability).all()
    np.testing.assert_array_equal(scored.probability, alone.probability)
    with pytest.raises(PluginError, match="broken"):
        broken.score(new_cut())


def test_a_starting_state_is_copied():
    first = scorer()
    first.score(new_cut())
    before = first.state[0]["channels"].copy()
    scorer(first.state).score(new_cut())
    np.testing.assert_array_equal(first.state[0]["channels"], before)


def test_a_window_whose_fold_has_no_model_is_not_assessed(alone):
    cut = new_cut()
    held_out = held_out_scorer({0: MODEL}, lambda ends: (ends > 50).astype(np.intp), MONTAGE.channels)
    expected = np.where(np.array(cut.ends) > 50, np.nan, alone.probability)
    np.testing.assert_array_equal(held_out.score(cut).probability, expected)
