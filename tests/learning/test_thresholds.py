from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictal.detection.events.alarm import Alarm, AlarmRule
from ictal.eeg.recording import Span
from ictal.learning.evaluation.held_out import FoldModels
from ictal.learning.evaluation.splits import TimeSplit
from ictal.learning.evaluation.thresholds import cross_calibrated, episodes, operating_points
from support.models import small_model

RULE = AlarmRule(release=0.25, budget=(1, 3, 6))


def hour(peaks, seizures=(), name="a"):
    """An hour of calm evidence, with a peak at the end of each of the first minutes."""
    probability = np.full(3600, 0.01, np.float32)
    probability[60 * np.arange(1, len(peaks) + 1)] = peaks
    source = SimpleNamespace(path=Path(name), seizures=seizures)
    return SimpleNamespace(source=source, ends=np.arange(3600.0), probability=probability)


@given(seed=st.integers(0, 999), threshold=st.floats(0.3, 0.95))
def test_episodes_count_the_alarms_that_the_engine_raises(seed, threshold):
    random = np.random.default_rng(seed)
    bursts = [([random.uniform(0.9, 1)] * random.integers(3, 9), random.choice([1, 30])) for _ in range(20)]
    raw = np.concatenate([[*burst, *[0.1] * lull] for burst, lull in bursts])
    ends = 4.0 + np.arange(len(raw))
    alarm = Alarm(RULE, threshold, window=4, step=1, channels=("A",))
    evidence = np.array([alarm.observe(end, end, one) for end, one in zip(ends, raw, strict=True)])
    peaks = [evidence[part].max() for part in episodes(ends, evidence, RULE)]
    assert sum(peak >= threshold for peak in peaks) == len(alarm.started)


def test_each_sensitivity_spends_its_budget():
    points = operating_points([hour(np.linspace(0.3, 0.99, 20))], RULE, 1, "full", 18)
    assert {point.sensitivity: point.measured["false_alarms"] for point in points} == {
        "low": 1,
        "balanced": 3,
        "high": 6,
    }


def test_a_peak_near_a_seizure_finds_it_and_is_no_false_alarm():
    trace = hour([0.99, 0.01, 0.01, 0.01, 0.5], [Span(50, 20), Span(1000, 20)])
    measured = operating_points([trace], RULE, 1, "full", 18)[2].measured
    assert (measured["found"], measured["seizures"], measured["false_alarms"]) == (1, 2, 1)


def test_several_runs_share_one_budget_and_report_their_mean():
    runs = [hour([0.9] * 6), hour([0.5] * 6)]
    point = operating_points(runs, RULE, 1, "full", 18, runs=2)[1]
    assert 0.5 < point.threshold < 0.9
    assert (point.measured["false_alarms"], point.measured["hours"]) == (3, 1)


def test_too_little_signal_places_no_threshold():
    assert operating_points([hour([0.9])], AlarmRule(budget=(0.1, 1, 2)), 1, "full", 18) == ()


def test_nobody_is_scored_at_a_threshold_that_their_own_signal_chose():
    model = small_model("baseline", "alarm.budget=[1, 3, 6]")
    models_by_path = {
        Path(name): FoldModels(TimeSplit((fold,)), {fold: model}) for fold, name in enumerate("ab")
    }
    chosen = cross_calibrated(models_by_path, [hour([0.6] * 9, name="a"), hour([0.9] * 9, name="b")])
    assert chosen[Path("a")].by_fold[0].manifest.operating_points[1].threshold == pytest.approx(0.9)
    assert chosen[Path("b")].by_fold[1].manifest.operating_points[1].threshold == pytest.approx(0.6)
