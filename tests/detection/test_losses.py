"""Brief losses are bridged and counted, a seizure outlasts a gap, and heavy loss is never assessed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictal.detection.events.burden import StatusRule
from ictal.detection.windows import preprocessing
from support.faults import detection, new_engine, real_recordings, rows, simulated, split, without

RATE = 128
TIME = np.arange(160 * RATE) / RATE
BOTH_MODELS = pytest.mark.parametrize("model", ["ictal-1", "default"])


def seizing():
    return simulated(160, [(60, 70)])


def assert_same(first, second):
    for name in ("times", "probability", "quality"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
    for name in ("events", "not_assessed", "status_alerts", "technical_events", "bridged"):
        assert getattr(first, name) == getattr(second, name), name


@BOTH_MODELS
def test_one_sample_lost_every_four_seconds_is_bridged_and_counted_whether_skipped_or_nan(model):
    lost = TIME % 4 == 2
    found = detection(without(seizing(), lost), model=model)

    assert (len(found.events), found.assessed) == (1, 160)
    assert found.bridged == pytest.approx(40 / RATE, abs=1e-4)
    assert_same(found, detection(np.where(lost, np.nan, seizing()), model=model))


def test_brief_nan_on_some_channels_leaves_them_usable():
    samples = seizing()
    samples[rows("T7", "C3"), 100::300] = np.nan

    assert not detection(samples).quality.any()


def test_positions_that_jitter_either_way_lose_no_seizure():
    jitter = np.random.default_rng(0).integers(-3, 4, 640).tolist()
    chunks = [
        (x, max(start + by, 0)) for (x, start), by in zip(split([(seizing(), 0)], 32), jitter, strict=True)
    ]
    found = detection(chunks)

    assert len(found.events) == 1
    assert found.assessed > 158
    assert found.bridged > 0


@BOTH_MODELS
@pytest.mark.parametrize(("seconds", "as_nan"), [(0.01, False), (3, False), (3, True), (8, False)])
def test_a_seizure_its_burden_and_its_status_alert_survive_a_gap(model, seconds, as_nan):
    lost, options = abs(TIME - 95) < seconds / 2, {"model": model, "status_rule": StatusRule(continuous=50)}
    found = detection(np.where(lost, np.nan, seizing()) if as_nan else without(seizing(), lost), **options)

    (event,) = found.events
    assert event.duration == pytest.approx(detection(seizing(), **options).events[0].duration, abs=5)
    assert [alert.reason for alert in found.status_alerts] == ["continuous"]
    assert seconds < 0.5 or found.assessed <= 160 - seconds + 0.01


@pytest.mark.parametrize("lost", [abs(TIME - 95) < 8, (abs(TIME - 95) < 15) & (TIME % 2 < 1)])
def test_a_long_gap_or_a_run_of_short_ones_ends_the_event(lost):
    first = detection(without(seizing(), lost)).events[0]

    assert first.onset + first.duration <= 88


@pytest.mark.parametrize(("lost_seconds", "period"), [(0.03, 0.1), (0.3, 1), (0.4, 0.5), (1, 2)])
@pytest.mark.parametrize("as_nan", [False, True])
def test_heavy_loss_is_not_assessed_and_raises_no_count_of_bridged_time(lost_seconds, period, as_nan):
    lost = TIME % period >= period - lost_seconds
    found = detection(np.where(lost, np.nan, seizing()) if as_nan else without(seizing(), lost))

    assert (found.assessed, found.bridged) == (0, 0)


def test_a_loss_before_the_first_sample_is_not_bridged_with_zeros():
    samples = simulated(20) + 3000
    samples[:, :3] = np.nan

    assert detection(samples).not_assessed[0].onset == 0


@pytest.mark.parametrize(("skipped", "assessed"), [(1, True), (1000, False)])
def test_fifty_gaps_a_second_design_no_filter_again(monkeypatch, skipped, assessed):
    engine, samples = new_engine(999.9), simulated(10, rate=999.9)
    monkeypatch.setattr(preprocessing, "Resampler", None)
    found = [engine.push(x, start // 19 * (19 + skipped)) for x, start in split([(samples, 0)], 19)]

    assert any(np.isfinite(update.probability).any() for update in found) == assessed


@settings(max_examples=12)
@given(seed=st.integers(0, 1000), size=st.integers(20, 3000), rate=st.sampled_from([128, 250, 399.9]))
def test_neither_chunking_nor_a_snapshot_changes_a_result_with_losses(seed, size, rate):
    random, samples = np.random.default_rng(seed), simulated(110, [(50, 40)], rate)
    time = np.arange(samples.shape[1]) / rate
    samples[rows("O2"), round(10 * rate) :] = 80 * np.sin(2 * np.pi * 50 * time[round(10 * rate) :])
    samples[:, time < 8] = 50 * np.sin(2 * np.pi * 3 * time[time < 8])
    lost = random.random(len(time)) < 0.002
    for start, seconds in zip(random.uniform(0, 110, 8), 10 ** random.uniform(-1.5, 0.9, 8), strict=True):
        span = (time >= start) & (time < start + seconds)
        lost |= span & (random.random() < 0.5)
        samples[np.ix_(random.random(len(samples)) < 0.6, span)] = np.nan
    whole = without(samples, lost)
    chunks = split(whole, size)
    resumes = set(random.integers(0, len(chunks), 6).tolist())

    assert_same(detection(chunks, rate=rate, resume_before=resumes), detection(whole, rate=rate))


def test_the_state_does_not_grow_with_faults():
    engine, samples, sizes = new_engine(), simulated(160), []
    samples[rows("T7")] = 0
    for lap in range(8):
        for x, start in without(samples, (TIME % 4 == 2) | (TIME % 8 > 3)):
            engine.push(x, start + lap * len(TIME))
        sizes.append(len(engine.snapshot()))

    assert sizes[-1] < 1.01 * sizes[2]


@BOTH_MODELS
@pytest.mark.parametrize(("seconds", "period"), [(0.004, 4), (0.5, 4), (2, 10)])
def test_real_seizures_are_still_found_and_once_each(shared, model, seconds, period):
    clean, lossy = [], []
    for samples, options, _ in real_recordings(shared, "chbmit-onsets", 15):
        step = round(period * options["rate"])
        lost = np.arange(samples.shape[1]) % step >= step - round(seconds * options["rate"])
        clean.append(len(detection(samples, model=model, **options).events))
        lossy.append(len(detection(without(samples, lost), model=model, **options).events))

    assert np.count_nonzero(lossy) >= 0.8 * np.count_nonzero(clean) > 5
    assert sum(lossy) <= sum(clean) + 2
