import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictal import InputError
from ictal.detection.engine import Engine, push_many
from ictal.detection.model_file import load_model
from ictal.detection.offline import Collector
from ictal.detection.windows.inputs import montage_for_model
from ictal.eeg.simulation import simulate

DURATION, ONSET, LENGTH = 100, 50, 30


@pytest.fixture(scope="module")
def model():
    return load_model()


@pytest.fixture(scope="module", params=[100, 250, 256])
def eeg(request):
    simulation = simulate(DURATION, [(ONSET, LENGTH)], rate=request.param)
    # An electrode that drops out brings the quality state into every comparison.
    simulation.samples[0, 10 * request.param : 17 * request.param] = np.nan
    return simulation


def new_engine(model, eeg):
    return Engine(model, montage_for_model(model, eeg.labels), eeg.rate)


def inputs(model, eeg):
    return eeg.samples[list(montage_for_model(model, eeg.labels).inputs)]


def run(model, eeg, chunks):
    engine = new_engine(model, eeg)
    collector = Collector(engine)
    for samples, position in chunks:
        collector.add(engine.push(samples, position))
    collector.add(engine.finish())
    return collector.detection()


def assert_same(first, second):
    np.testing.assert_array_equal(first.times, second.times)
    np.testing.assert_array_equal(first.probability, second.probability)
    np.testing.assert_array_equal(first.quality, second.quality)
    assert (first.events, first.not_assessed) == (second.events, second.not_assessed)


@pytest.fixture(scope="module")
def whole(model, eeg):
    detection = run(model, eeg, [(inputs(model, eeg), 0)])
    assert len(detection.events) == 1
    return detection


@settings(max_examples=15)
@given(cuts=st.lists(st.floats(0, 1), max_size=40))
def test_any_chunking_gives_the_same_probabilities_and_events(model, eeg, whole, cuts):
    samples = inputs(model, eeg)
    parts = np.split(samples, sorted(round(cut * samples.shape[1]) for cut in cuts), axis=1)

    assert_same(run(model, eeg, [(part, None) for part in parts]), whole)


def test_the_alarm_comes_exactly_when_alarm_time_says(model, eeg, whole):
    samples, engine = inputs(model, eeg), new_engine(model, eeg)
    needed = int(np.ceil(whole.events[0].alarm_time * eeg.rate - 1e-6))

    assert not engine.push(samples[:, : needed - 1]).started
    assert engine.push(samples[:, needed - 1 : needed]).started[0].onset == whole.events[0].onset


def test_repeated_samples_are_dropped(model, eeg, whole):
    samples = inputs(model, eeg)
    overlapping = [(samples[:, start : start + 1500], start) for start in range(0, samples.shape[1], 1000)]

    assert_same(run(model, eeg, overlapping), whole)


@settings(max_examples=8)
@given(share=st.floats(0, 1))
def test_another_engine_carries_on_exactly_from_a_snapshot(model, eeg, whole, share):
    samples, first, second = inputs(model, eeg), new_engine(model, eeg), new_engine(model, eeg)
    cut = round(share * samples.shape[1])
    collector = Collector(second)
    collector.add(first.push(samples[:, :cut]))
    second.restore(first.snapshot())
    collector.add(second.push(samples[:, cut:]))
    collector.add(second.finish())

    assert_same(collector.detection(), whole)


def test_streams_scored_together_do_not_affect_each_other(model, eeg, whole):
    samples = inputs(model, eeg)
    ours, theirs = new_engine(model, eeg), new_engine(model, eeg)
    collector = Collector(ours)
    for part in np.array_split(samples, 37, axis=1):
        collector.add(push_many([(theirs, part[::-1] * 3, None), (ours, part, None)])[1])
    collector.add(ours.finish())

    assert_same(collector.detection(), whole)


def test_a_gap_is_not_assessed_and_keeps_the_time_axis(model, eeg):
    samples, rate = inputs(model, eeg), eeg.rate
    detection = run(model, eeg, [(samples[:, : 25 * rate], 0), (samples[:, 25 * rate :], 625 * rate)])

    assert [(s.onset, s.duration) for s in detection.not_assessed if s.reason == "gap"] == [(25, 600)]
    assert detection.duration == DURATION + 600
    assert not ((detection.times > 25) & (detection.times < 625)).any()
    assert [event.onset for event in detection.events] == [pytest.approx(600 + ONSET, abs=10)]


@pytest.mark.parametrize(("value", "reason"), [(np.nan, "missing"), (np.inf, "missing"), (0, "flat")])
def test_silence_never_passes_for_no_seizure(model, eeg, value, reason):
    detection = run(model, eeg, [(np.full_like(inputs(model, eeg), value), 0)])

    assert detection.assessed == 0
    assert np.isnan(detection.probability).all()
    assert detection.not_assessed[0].reason == reason


def test_the_state_does_not_grow(model):
    eeg = simulate(600, rate=100)
    engine, sizes = new_engine(model, eeg), []
    for _ in range(12):
        engine.push(inputs(model, eeg))
        sizes.append(len(engine.snapshot()))

    assert sizes[-1] < 1.01 * sizes[6]


def test_a_damaged_or_foreign_snapshot_is_refused(model, eeg):
    engine = new_engine(model, eeg)
    other = Engine(model, montage_for_model(model, eeg.labels, "picu4"), eeg.rate)

    with pytest.raises(InputError, match="damaged"):
        engine.restore(engine.snapshot()[:-1])
    with pytest.raises(InputError, match="another model, montage or rate"):
        engine.restore(other.snapshot())
