"""A network's way through the engine."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictal import InputError, PluginError
from ictal.detection.engine import Engine, push_many
from ictal.detection.model.fitted import Model
from ictal.detection.offline import Collector, prime
from ictal.detection.scoring.factory import held_out_scorer, new_scorer
from ictal.detection.scoring.scorer import score_many
from ictal.detection.windows.cutter import Cutter
from ictal.detection.windows.inputs import montage_for_model
from ictal.eeg.recording import ArrayRecording
from ictal.eeg.simulation import simulate
from ictal.plugin import Network, Scores
from ictal.report.page.montages import side_of
from support.models import small_model
from support.networks import tiny_model
from support.tiny_network import Tiny

pytestmark = pytest.mark.usefixtures("tiny_network")

RATE, ONSET = 100, 50
EEG = simulate(100, [(ONSET, 30)], rate=RATE)
EEG.samples[0, 10 * RATE : 17 * RATE] = np.nan


@pytest.fixture(scope="module")
def model(tiny_network):
    return tiny_model()


@pytest.fixture(scope="module")
def samples(model):
    return EEG.samples[list(new_engine(model).montage.inputs)]


@pytest.fixture(scope="module")
def whole(model, samples):
    return run(new_engine(model), [(samples, 0)])


def new_engine(model):
    return Engine(model, montage_for_model(model, EEG.labels), RATE)


def run(engine, chunks):
    collector = Collector(engine)
    for chunk, position in chunks:
        collector.add(engine.push(chunk, position))
    collector.add(engine.finish())
    return collector.detection()


def new_cut(model, samples):
    montage = new_engine(model).montage
    (cut,) = Cutter(montage, RATE, model.windowings, model.recipe.step).push(samples, 0)
    return cut


def assert_same(first, second):
    np.testing.assert_array_equal(first.probability, second.probability)
    assert (first.events, first.not_assessed) == (second.events, second.not_assessed)


def reloaded(model, monkeypatch, score, **options):
    monkeypatch.setattr(Tiny, "load", lambda *_: score)
    return Model(model.manifest, model.fitted, **options)


def test_a_network_finds_a_seizure_and_its_side(whole):
    (event,) = whole.events
    assert event.onset == pytest.approx(ONSET, abs=8)
    assert side_of(event.channels[0]) == "left"


@given(cuts=st.lists(st.floats(0, 1), max_size=40))
def test_any_chunking_gives_the_same_probabilities_and_events(model, samples, whole, cuts):
    parts = np.split(samples, sorted(round(cut * samples.shape[1]) for cut in cuts), axis=1)
    assert_same(run(new_engine(model), [(part, None) for part in parts]), whole)


@pytest.mark.parametrize("seconds", [0, 12.34, 65])
def test_another_engine_carries_on_exactly_from_a_snapshot(model, samples, whole, seconds):
    before, after = np.split(samples, [round(seconds * RATE)], axis=1)
    first, second = new_engine(model), new_engine(pickle.loads(pickle.dumps(model)))
    collector = Collector(second)
    collector.add(first.push(before))
    second.restore(first.snapshot())
    collector.add(second.push(after))
    collector.add(second.finish())
    assert_same(collector.detection(), whole)


def test_priming_reveals_a_seizure_that_is_under_way_at_the_start(model, samples):
    seizure = [(samples[:, (ONSET + 12) * RATE : (ONSET + 28) * RATE], 0)]
    primed = new_engine(model)
    prime(primed, ArrayRecording(EEG.samples[:, : ONSET * RATE], EEG.labels, RATE))
    assert run(primed, seizure).events
    assert not run(new_engine(model), seizure).events


@pytest.mark.parametrize("forgets", [False, True])
def test_the_network_decides_what_holds_after_a_gap(model, samples, monkeypatch, forgets):
    if forgets:
        monkeypatch.setattr(Tiny, "resume", Network.resume)
    chunks = [(samples[:, : 40 * RATE], 0), (samples[:, 62 * RATE : 78 * RATE], 640 * RATE)]
    detection = run(new_engine(model), chunks)
    assert [(span.onset, span.duration) for span in detection.not_assessed] == [(40, 600)]
    assert bool(detection.events) != forgets


def test_with_too_few_channels_it_sees_zeros_and_the_time_is_not_assessed(model, samples, monkeypatch):
    seen = []

    def score(windows, state):
        seen.append(windows.usable.any() or windows.samples.any())
        return Scores(np.ones(len(windows.samples)))

    engine = new_engine(reloaded(model, monkeypatch, score))
    one_pair = np.where(np.isin(engine.montage.input_names, ["C3", "P3"])[:, None], samples, np.nan)
    detection = run(engine, [(one_pair, 0)])
    assert (detection.assessed, detection.events, set(seen)) == (0, (), {False})


def test_one_streams_failure_is_its_own_and_passes(samples, whole):
    model = tiny_model("network.most_microvolts=900")
    ours, theirs = new_engine(model), new_engine(model)
    collector, updates = Collector(ours), []
    for second, part in enumerate(np.split(samples, 100, axis=1)):
        failed, update = push_many([(theirs, part * (30 if second == 30 else 1), None), (ours, part, None)])
        collector.add(update)
        updates.append(failed)
    collector.add(ours.finish())
    assert_same(collector.detection(), whole)
    assert {str(update.error) for update in updates if update.error} == {
        "network 'tiny' (from tiny-network 1.0) failed: the signal is too large"
    }
    assert np.isfinite(updates[40].probability).all()


@pytest.mark.parametrize(
    ("kept", "probability", "message"),
    [
        (np.zeros(2**20 + 1), 0.5, "beyond the limit of 8 MB"),
        ([1, 2], 0.5, "cannot be stored"),
        (np.zeros(1), np.nan, "from 0 to 1"),
    ],
)
def test_a_broken_contract_is_a_plugin_error(model, samples, monkeypatch, kept, probability, message):
    def score(windows, state):
        state["kept"] = kept
        return Scores(np.full(len(windows.samples), probability))

    calls = []
    engine = new_engine(reloaded(model, monkeypatch, score, observer=lambda *call: calls.append(call)))
    update = engine.push(samples)
    assert isinstance(update.error, PluginError)
    assert message in str(update.error)
    assert np.isnan(update.probability).all()
    assert (*calls[-1][:2], calls[-1][3]) == ("network", "tiny", True)
    assert len(engine.snapshot()) < 100_000


def test_scorers_that_share_a_cut_cannot_spoil_it(model, samples):
    channels, cut = new_engine(model).montage.channels, new_cut(model, samples)
    alone = new_scorer(model, channels).score(cut.copy())
    for scored in score_many([(new_scorer(model, channels), cut) for _ in range(2)]):
        np.testing.assert_array_equal(scored.probability, alone.probability)


def test_each_fold_gets_its_own_model_with_the_whole_past(model, samples):
    channels, cut = new_engine(model).montage.channels, new_cut(model, samples)
    models = {0: model, 2: tiny_model(middle=0.1)}
    first, last = (new_scorer(one, channels).score(cut.copy()).probability for one in models.values())
    folds = np.array(cut.ends).astype(np.intp) // 35
    held_out = held_out_scorer(models, lambda ends: ends.astype(np.intp) // 35, channels)
    np.testing.assert_array_equal(held_out.score(cut).probability, np.choose(folds, [first, np.nan, last]))


def test_a_failure_to_make_a_clip_is_not_blamed_on_the_network(model):
    def clips():
        raise InputError("night.edf: it is damaged.")
        yield

    with pytest.raises(InputError, match=r"^night\.edf") as caught:
        model.pipeline.fit_network(clips(), 0)
    assert not isinstance(caught.value, PluginError)


def test_a_network_that_cannot_adapt_says_so(model):
    with pytest.raises(PluginError, match=r"network 'tiny'.*cannot adapt"):
        model.pipeline.adapt_network(model.fitted, iter(()), 0)


def test_a_recipe_is_not_taken_for_the_other_kind(model):
    with pytest.raises(InputError, match="has no classifier"):
        model.pipeline.load_classifier({})
    with pytest.raises(InputError, match="has no network"):
        small_model().pipeline.fit_network(iter(()), 0)
