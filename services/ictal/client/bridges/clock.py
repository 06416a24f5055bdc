"""Give live samples their positions, from their count, their time stamps and their times of arrival.

Any one of the three can be wrong, so the count is corrected only when the other two agree against it. This
module reads no clock itself. A delay is the seconds by which a stamp or an arrival is later than the count.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictal.client.bridges.rate_meter import RateMeter
from ictal.client.bridges.source import Piece

# Samples that look late wait this long for the rest of a burst, which would show that none was lost.
_HOLD_SECONDS = 1.0
_ARRIVAL_NOISE = 0.3
_MAX_JITTER = 0.5
_JITTER_HALF_LIFE = 60.0
_MAX_DRIFT = 0.01
# Drift is left alone below the first of these, and made up at once above the second.
_DRIFT_IGNORED, _DRIFT_GAP = 0.5, 2.0
_UNSTAMPED_GAP = 1.0
_STEP_BACK, _STEP_FORWARD = 2.0, 600.0
_REPLAY_LEAD, _REPLAY_SECONDS = 2.0, 5.0
_PERIOD = 3.0
# A shorter loss travels as NaN, so that many of them do not each cost a message.
_LONGEST_NAN = 0.1


class _Chunk(NamedTuple):
    samples: NDArray[np.float32]
    stamps: NDArray[np.float64]
    arrival: float


@dataclass
class _Period:
    began: float
    received: int = 0
    moved: int = 0
    delay: float = math.inf


class SampleClock:
    """`origin` is the time of position 0, on the clock that tells the arrivals."""

    def __init__(self, rate: float, origin: float) -> None:
        self.meter = RateMeter(rate)
        self._rate, self._origin = rate, origin
        self._position = 0
        self._held: deque[_Chunk] = deque()
        self._stamp_origin = 0.0
        self._last: tuple[float, float, float] | None = None
        self._jitter = self._drift = self._slip_allowance = 0.0
        self._replay_until = -math.inf
        self._period = _Period(origin)

    def add(self, samples: NDArray[np.float32], stamps: NDArray[np.float64], arrival: float) -> None:
        """Add all that has arrived before calling `take`."""
        if self._last is None:
            lead_in = round((arrival - self._origin) * self._rate) - len(stamps)
            self._position = max(lead_in, 0)
            self._origin = arrival - (self._position + len(stamps)) / self._rate
            self._stamp_origin = (1 - self._position) / self._rate
            self._last, self._period = (stamps[0] - 1 / self._rate, 0.0, arrival), _Period(arrival)
            if len(stamps) > _REPLAY_LEAD * self._rate:
                self._replay_until = arrival + _REPLAY_SECONDS
        raw, continued, last_arrival = self._last
        with np.errstate(invalid="ignore"):
            steps = np.diff(stamps, prepend=raw)
        is_possible = (steps > -_STEP_BACK) & (steps < _STEP_FORWARD + arrival - last_arrival)
        smooth = continued + np.cumsum(np.where(is_possible, steps, 1 / self._rate))
        self._last = stamps[-1], smooth[-1], arrival
        self._held.append(_Chunk(samples, smooth, arrival))

    def take(self, now: float) -> list[Piece]:
        """The samples whose positions are settled by now. At infinity, all are."""
        pieces: list[Piece] = []
        while self._held:
            chunk = self._held[0]
            if (moves := self._settle(chunk, now)) is None:
                break
            self._held.popleft()
            samples, moves = self._without_drift(chunk.samples, moves)
            positions = self._position + np.arange(len(moves)) + moves
            pieces += _pieces(samples, positions, self._position, self._rate)
            self._position = int(positions[-1]) + 1
        return pieces

    def _settle(self, chunk: _Chunk, now: float) -> NDArray[np.int64] | None:
        """By how many positions each sample of the oldest chunk moves, or None if it must wait."""
        rate, count = self._rate, len(chunk.stamps)
        stamps = np.concatenate([each.stamps for each in self._held])
        delays = stamps - self._stamp_origin - (self._position + np.arange(len(stamps))) / rate
        ends = self._position + np.cumsum([len(each.stamps) for each in self._held])
        arrivals = np.array([each.arrival for each in self._held]) - self._origin - ends / rate
        # A delay means a loss only if no later sample makes it up.
        lasting = np.minimum.accumulate(delays[::-1])[::-1][:count]
        early, late = -float(delays[count - 1 :].max()), float(arrivals.min())
        jitter = max(self._jitter, float((delays[:count] - lasting).max()))
        drift = _MAX_DRIFT * count / rate
        least = min(max(2 * jitter, 0.75 / rate, min(drift, 0.003)), _MAX_JITTER)
        is_doubtful = lasting[-1] > least or early > _ARRIVAL_NOISE or late > _UNSTAMPED_GAP
        if is_doubtful and now - chunk.arrival < _HOLD_SECONDS:
            return None
        self._jitter = jitter * 0.5 ** (count / rate / _JITTER_HALF_LIFE)

        if max(late, late - delays[-1]) < -_REPLAY_LEAD:
            # Count and stamps both outrun our clock, so this is a backlog or a replay: only stamps can tell.
            self._replay_until = chunk.arrival + _REPLAY_SECONDS
        is_replay = chunk.arrival < self._replay_until
        is_catching_up = arrivals[-1] < arrivals[0] - _ARRIVAL_NOISE
        shifts = np.zeros(count)
        if late - max(lasting[-1], 0) > _UNSTAMPED_GAP and not (is_catching_up or is_replay):
            # Time has passed that the stamps do not show: they are counted, or were reset.
            shifts += float(arrivals[0] if arrivals[0] - late < _ARRIVAL_NOISE else late)
            self._stamp_origin += lasting[-1] - shifts[-1]
        elif lasting[-1] > least:
            if is_replay or lasting[-1] < late + _ARRIVAL_NOISE:
                shifts = _steps(lasting, least)
            else:
                shifts += late if late > _MAX_JITTER else 0
                self._stamp_origin += lasting[-1] - shifts[-1]
        elif early > _ARRIVAL_NOISE:
            if is_replay or late + min(self._drift, 0) < min(_ARRIVAL_NOISE - early, -_ARRIVAL_NOISE / 2):
                excess = min(early - _ARRIVAL_NOISE, 0.95 * (count - 1) / rate)
                shifts = np.linspace(0, -excess, count)
            elif early > 2 * _ARRIVAL_NOISE:
                self._stamp_origin -= early
        else:
            self._stamp_origin += min(max(lasting[-1], -drift), drift)
        moves = np.rint(shifts * rate).astype(np.int64)
        self._measure(chunk, int(moves[-1]), float(arrivals[0]), is_replay)
        return moves

    def _measure(self, chunk: _Chunk, moved: int, late: float, is_replay: bool) -> None:
        """Every few seconds, compare the positions with our clock, by the promptest arrival."""
        period = self._period
        period.received += len(chunk.stamps)
        period.moved += moved
        period.delay = min(period.delay, late - moved / self._rate)
        if chunk.arrival - period.began < _PERIOD:
            return
        # Over a backlog that is still being sent, the delay is not drift.
        delay = period.delay if period.delay < _UNSTAMPED_GAP or is_replay else 0.0
        self.meter.add(period.received, (period.received + period.moved) / self._rate + delay)
        self._origin += delay
        self._drift = 0.0 if is_replay else max(self._drift + delay, -_DRIFT_GAP)
        self._period = _Period(chunk.arrival)

    def _without_drift(
        self, samples: NDArray[np.float32], moves: NDArray[np.int64]
    ) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
        """Keep to our clock by repeating or dropping a sample now and then."""
        count, added = len(moves), 0
        self._slip_allowance = self._slip_allowance % 1 + _MAX_DRIFT * count
        if self._drift > _DRIFT_GAP:
            added = round(self._drift * self._rate)
            moves = moves + added
        elif abs(self._drift) > _DRIFT_IGNORED and count > 1:
            added = int(math.copysign(self._slip_allowance, self._drift))
            chosen = np.rint(np.linspace(0, count - 1, count + added)).astype(np.int64)
            samples, moves = samples[:, chosen], moves[chosen]
        self._drift -= added / self._rate
        self._origin -= added / self._rate
        self._stamp_origin -= added / self._rate
        return samples, moves


def _steps(delays: NDArray[np.float64], least: float) -> NDArray[np.float64]:
    """Rising delays as a staircase, in which no step is as small as `least`."""
    stairs, level = np.zeros(len(delays)), 0.0
    while (index := int(np.searchsorted(delays, level + least, "right"))) < len(delays):
        stairs[index] = level = delays[index]
    return np.maximum.accumulate(stairs)


def _pieces(
    samples: NDArray[np.float32], positions: NDArray[np.int64], start: int, rate: float
) -> list[Piece]:
    """The signal from `start` on. Of samples that share a position, one is kept."""
    is_gap = np.diff(positions, prepend=start - 1) > _LONGEST_NAN * rate + 1
    pieces = []
    for first, end in pairwise(sorted({0, *np.flatnonzero(is_gap).tolist(), len(positions)})):
        start = int(positions[first]) if is_gap[first] else start
        filled = np.full((len(samples), positions[end - 1] + 1 - start), np.nan, np.float32)
        filled[:, positions[first:end] - start] = samples[:, first:end]
        pieces.append(Piece(filled, start))
    return pieces
