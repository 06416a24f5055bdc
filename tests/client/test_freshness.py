"""A stream without a fresh result says so within 10 s, and says why. Time is simulated."""

import math

import pytest

from ictal.client._freshness import Freshness
from ictal.v1.detection_pb2 import DetectStreamResponse

FAULT_AT = 30


def scored(second, probability=0.1, **fields):
    return DetectStreamResponse(position=second, times=[second], probabilities=[probability], **fields)


def healthy(freshness, second):
    freshness.sent(second, second)
    freshness.received(scored(second) if second > 8 else DetectStreamResponse(position=second), second)


def source_stalls(freshness, second):
    freshness.received(DetectStreamResponse(position=FAULT_AT), second)


def only_heartbeats(freshness, second):
    freshness.sent(second, second)
    freshness.received(DetectStreamResponse(position=FAULT_AT), second)


def positions_without_scores(freshness, second):
    freshness.sent(second, second)
    freshness.received(DetectStreamResponse(position=second), second)


def server_away(freshness, second):
    freshness.sent(second, second)
    freshness.disconnected("refused", second)


def plugin_fails(freshness, second):
    freshness.sent(second, second)
    freshness.received(scored(second, math.nan, not_assessed=[{"reason": "plugin failed"}]), second)


def server_slows(freshness, second):
    freshness.sent(second, second)
    freshness.received(scored(FAULT_AT + (second - FAULT_AT) // 2), second)


@pytest.mark.parametrize(
    ("fault", "within", "words"),
    [
        (source_stalls, 8, "no EEG is coming"),
        (only_heartbeats, 8, "has stopped assessing"),
        (positions_without_scores, 8, "cannot be assessed"),
        (server_away, 3, "no server answers"),
        (plugin_fails, 8, "plugin failed"),
        # At half speed, results are 10 s old after 20 s.
        (server_slows, 18, "the server is behind"),
    ],
)
def test_each_cause_is_named_in_time_and_until_it_is_over(fault, within, words):
    freshness = Freshness(0)
    for second in range(1, FAULT_AT + 1):
        healthy(freshness, second)
        assert freshness.problem(second + 0.9) is None

    for second in range(FAULT_AT + 1, 100):
        fault(freshness, second)
        assert second < FAULT_AT + within or words in freshness.problem(second)

    healthy(freshness, 100)
    assert freshness.problem(100) is None


def test_a_stream_that_never_gets_a_sample_says_so():
    assert "no EEG is coming" in Freshness(0).problem(8)


def test_a_quick_reconnection_is_no_problem():
    freshness = Freshness(0)
    healthy(freshness, 10)
    freshness.disconnected("renewed", 10.5)

    assert freshness.problem(11.5) is None
