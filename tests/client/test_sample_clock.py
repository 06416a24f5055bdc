"""Simulated amplifiers, for up to hours. Each sample's value is the time at which it was recorded."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from ictal.client.bridges.clock import SampleClock

RATE = 128


class Outcome(NamedTuple):
    placed: np.ndarray
    warned_at: float | None
    measured: float | None
    longest_wait: float

    @property
    def missing(self):
        return np.isnan(self.placed).sum() / RATE

    @property
    def error(self):
        """The most by which a sample's position is off its true time, in seconds."""
        return np.nanmax(np.abs(self.placed - np.arange(len(self.placed)) / RATE))


def recorded(seconds, rate=RATE):
    return np.arange(round(seconds * rate)) / rate


def run(times, stamps=None, arrivals=None, pull=0.25):
    stamps = 5000 + (times if stamps is None else stamps)
    arrivals = np.maximum.accumulate(times if arrivals is None else arrivals) + 1 / RATE
    clock, pieces, warned_at, longest_wait = SampleClock(RATE, 0), [], None, 0
    ticks = np.arange(pull, arrivals[-1] + 2, pull)
    ends = np.searchsorted(arrivals, ticks, "right")
    for now, start, end in zip(ticks, [0, *ends], ends, strict=False):
        if end > start:
            clock.add(times[None, start:end].astype(np.float32), stamps[start:end], arrivals[end - 1])
        for piece in clock.take(now):
            pieces.append(piece)
            longest_wait = max(longest_wait, now - piece.samples[0, -1])
        if warned_at is None and now % 1 == 0 and clock.meter.mismatch:
            warned_at = now
    assert clock.take(math.inf) == []
    placed, end = np.full(pieces[-1].position + pieces[-1].samples.shape[1], np.nan), 0
    for samples, position in pieces:
        assert position >= end
        end = position + samples.shape[1]
        placed[position:end] = samples[0]
    assert (np.diff(placed[~np.isnan(placed)]) >= 0).all()
    return Outcome(placed, warned_at, clock.meter.mismatch, longest_wait)


def sent_in_chunks(times, size, delays, rate=RATE):
    """Stamps and arrivals as liblsl makes them: a chunk is dated back from when it is pushed."""
    index = np.arange(len(times))
    last = np.minimum(index // size * size + size - 1, index[-1])
    pushed = np.maximum.accumulate(times[last] + np.resize(delays, len(times))[index // size])
    return pushed - (last - index) / rate, pushed


def stalled(times, seconds):
    """For this long in every 10 s nothing is sent, and then all of it at once."""
    return np.where((times % 10 >= 5) & (times % 10 < 5 + seconds), times // 10 * 10 + 5 + seconds, times)


def noise(times, spread, seed=0):
    return np.random.default_rng(seed).exponential(spread, len(times))


NOTHING_LOST = {
    "clean": lambda t: (t, t),
    "the sender stalls": lambda t: (stalled(t, 0.6),) * 2,
    "the sender stalls for long": lambda t: (stalled(t, 4),) * 2,
    "the network stalls": lambda t: (t, stalled(t, 4)),
    "stamps stand still, and catch up": lambda t: (np.where(t % 10 > 9.4, t // 10 * 10 + 9.4, t), t),
    "stamps stand still, and stay behind": lambda t: (t - 0.6 * (t // 10) - np.maximum(t % 10 - 9.4, 0), t),
    "stamps gain 0.6 s at a time": lambda t: (t + 0.6 * (t // 10), t),
    "stamps jump 200,000 s": lambda t: (t + 200_000 * (t > 50), t),
    "stamps jump 30 s": lambda t: (t + 30 * (t > 50.1), t),
    "stamps jump back 1 s": lambda t: (t - (t > 50.1), t),
    "stamps jump back an hour": lambda t: (t - 3600 * (t > 50), t),
    "stamps run backwards": lambda t: (-t, t),
    "stamps never change": lambda t: (0 * t, t),
    "stamps are milliseconds": lambda t: (1000 * t, t),
    "stamps are not numbers": lambda t: (np.where(t % 7 > 6, np.nan, np.where(t % 7 > 5, np.inf, t)), t),
    "stamps jitter": lambda t: (t + noise(t, 0.03), t),
    "chunks jitter": lambda t: sent_in_chunks(t, 16, noise(t, 0.03)),
    "bursts of 5 s": lambda t: sent_in_chunks(t, 5 * RATE, 0),
    "a replay at 20 times the speed": lambda t: (t, t / 20),
}


@pytest.mark.parametrize("fault", NOTHING_LOST)
def test_when_no_sample_is_lost_each_keeps_its_place(fault):
    times = recorded(300)

    outcome = run(times, *NOTHING_LOST[fault](times))

    lead_in = np.isnan(outcome.placed).argmin()
    assert lead_in < 0.1 * RATE
    np.testing.assert_array_equal(outcome.placed[lead_in:], times)
    assert (outcome.warned_at is not None) == ("replay" in fault)


def test_clean_samples_are_not_held_back():
    assert run(recorded(60)).longest_wait < 0.3


@pytest.mark.parametrize("lost", [1 / RATE, 0.25, 3, 1000])
def test_samples_that_are_lost_leave_exactly_their_place_empty(lost):
    times = recorded(60 + lost)
    times = times[(times < 30.1) | (times >= 30.1 + lost)]

    outcome = run(times)

    assert (outcome.missing, outcome.error, outcome.warned_at) == (lost, 0, None)
    assert outcome.longest_wait < 1.6


@pytest.mark.parametrize("after", ["counted on", "reset", "far ahead", "a little ahead"])
def test_an_outage_that_the_stamps_get_wrong_is_measured_by_our_clock(after):
    times = recorded(120)
    times = times[(times < 30) | (times >= 51)]
    wrong = {"counted on": -21, "reset": -4000, "far ahead": 200_000, "a little ahead": 30}[after]

    outcome = run(times, times + wrong * (times > 30))

    assert outcome.missing == pytest.approx(21, abs=0.05)
    assert outcome.error < 0.05


def test_a_backlog_that_clears_slowly_is_no_gap():
    times = recorded(120)

    outcome = run(times, times, np.where(times > 30, np.maximum(times, 40 + (times - 30) / 2), times))

    assert outcome.missing == 0
    assert outcome.error < 0.1


def test_a_late_first_sample_has_its_true_time():
    outcome = run(27 + recorded(30))

    assert (outcome.missing, outcome.error, outcome.warned_at) == (27, 0, None)


@pytest.mark.parametrize(("drift", "stamped_by"), [(3e-4, "count"), (-3e-4, "clock"), (5e-3, "clock")])
def test_hours_of_drift_make_no_gap_and_move_no_time(drift, stamped_by):
    times = recorded(2 * 3600, RATE * (1 + drift))
    stamps, arrivals = sent_in_chunks(times, 32, noise(times, 0.01))

    outcome = run(times, np.arange(len(times)) / RATE if stamped_by == "count" else stamps, arrivals, pull=1)

    assert outcome.missing < 0.1
    assert outcome.error < 0.7
    assert outcome.warned_at is None


@pytest.mark.parametrize("in_chunks", [False, True])
@pytest.mark.parametrize("factor", [4, 2, 1.05, 0.95, 0.5])
def test_a_wrong_rate_is_told_and_times_stay_right(factor, in_chunks):
    times = recorded(300, RATE * factor)

    outcome = run(times, *(sent_in_chunks(times, 32, noise(times, 0.005)) if in_chunks else ()))

    assert outcome.warned_at <= (10 if abs(factor - 1) > 0.2 else 40)
    assert outcome.measured == pytest.approx(RATE * factor, rel=0.06)
    assert outcome.error < 1


@pytest.mark.parametrize("stamped_by", ["count", "clock"])
def test_half_the_packets_lost_is_told_and_times_stay_right(stamped_by):
    times = recorded(300)
    is_kept = np.random.default_rng(1).random(len(times) // 8) < 0.5
    times = times[np.repeat(is_kept, 8)]

    outcome = run(times, np.arange(len(times)) / RATE if stamped_by == "count" else times)

    assert outcome.warned_at <= 10
    assert outcome.missing == pytest.approx(300 - len(times) / RATE, abs=3)
    assert outcome.error < (3 if stamped_by == "count" else 0.3)


def test_twice_the_rate_is_told_even_if_the_stamps_hide_it():
    times = recorded(60, 2 * RATE)

    outcome = run(times, 2 * times)

    assert outcome.warned_at <= 10
    assert outcome.measured == pytest.approx(2 * RATE, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_an_hour_of_mixed_faults_keeps_the_time(seed):
    random = np.random.default_rng(seed)
    times = recorded(3600, RATE * (1 + random.uniform(-5e-4, 5e-4)))
    outages = [(start + random.uniform(0, 200), random.uniform(1, 40)) for start in range(100, 3300, 300)]
    for start, length in outages:
        times = times[(times < start) | (times >= start + length)]
    arrivals = stalled(times, 0.6) + noise(times, 0.005, seed)
    stamps = arrivals.copy()
    for moment in random.uniform(0, 3600, 8):
        stamps[times > moment] += random.choice([-1e5, -20, 20, 2e5])

    outcome = run(times, stamps, arrivals, pull=0.5)

    assert outcome.missing == pytest.approx(sum(length for _, length in outages), abs=2)
    assert outcome.error < 1.5
