import math

import numpy as np
import pytest
from pydantic import ValidationError

from ictal.detection.events.alarm import Alarm, AlarmRule

CALM = [0.01] * 20


def events(probabilities, involvement=None, **rule):
    """Windows of 4 s, a second apart, each known half a second after it ends."""
    alarm = Alarm(AlarmRule(**rule), 0.8, window=4, step=1, channels=("A", "B", "C"))
    for end, probability in enumerate(probabilities, start=4):
        alarm.observe(end, end + 0.5, probability, involvement)
    alarm.interrupt()
    assert [event.onset for event in alarm.started] == [event.onset for event in alarm.ended]
    return alarm.ended


def test_a_clear_seizure_alarms_sooner_than_a_faint_one_with_the_same_onset():
    (clear,), (faint,) = (events(CALM + [level] * 20 + CALM) for level in (0.9999, 0.85))
    assert (clear.onset, clear.duration) == (faint.onset, faint.duration) == (21.5, 20)
    assert (clear.alarm_time, faint.alarm_time) == (25.5, 31.5)


def test_one_stray_window_raises_nothing_unless_there_is_no_memory():
    assert not events([*CALM, 0.99, *CALM])
    assert len(events([*CALM, 0.99, *CALM], memory=0)) == 1


@pytest.mark.parametrize("lull", [0.01, math.nan])
@pytest.mark.parametrize(("seconds", "count"), [(5, 1), (20, 2)])
def test_a_lull_splits_an_event_only_if_it_outlasts_the_hold(lull, seconds, count):
    assert len(events([0.99] * 10 + [lull] * seconds + [0.99] * 10)) == count


def test_a_seizure_under_way_at_the_start_and_the_end_covers_the_whole_recording():
    (event,) = events([0.99] * 10)
    assert (event.onset, event.duration) == (0, 13)


def test_the_channels_are_those_at_least_half_as_involved_as_the_first():
    assert events([0.99] * 10, np.array([0.6, 0.2, 0.9]))[0].channels == ("C", "A")


def test_a_budget_must_rise_with_sensitivity():
    with pytest.raises(ValidationError, match="must rise"):
        AlarmRule(budget=(2, 1, 3))
