"""Tell when samples do not arrive at the rate that their source declares."""

from collections import deque

_RECENT, _RECENT_TOLERANCE = 2, 0.15
_FEWEST, _MOST, _TOLERANCE = 10, 20, 0.02


class RateMeter:
    """Takes periods of a few seconds. One odd period is an outage or a burst, and not a wrong rate."""

    def __init__(self, declared: float) -> None:
        self._declared = declared
        self._periods: deque[tuple[int, float]] = deque(maxlen=_MOST)

    def add(self, received: int, seconds: float) -> None:
        self._periods.append((received, max(seconds, 1e-3)))

    @property
    def mismatch(self) -> float | None:
        """The samples that arrive in a second, if that is not the declared rate."""
        periods = list(self._periods)
        errors = [self._error([period]) for period in periods[-_RECENT:]]
        if len(errors) == _RECENT and (min(errors) > _RECENT_TOLERANCE or max(errors) < -_RECENT_TOLERANCE):
            return _rate(periods[-_RECENT:])
        usual = sorted(periods, key=lambda period: period[0] / self._declared - period[1])[1:-1]
        return _rate(usual) if len(periods) >= _FEWEST and abs(self._error(usual)) > _TOLERANCE else None

    def _error(self, periods: list[tuple[int, float]]) -> float:
        return _rate(periods) / self._declared - 1


def _rate(periods: list[tuple[int, float]]) -> float:
    return sum(received for received, _ in periods) / sum(seconds for _, seconds in periods)
