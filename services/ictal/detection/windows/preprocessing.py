"""Prepare continuous signal as one plugin wants it, and hand it out as windows."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ictal.dsp import FirFilter, Resampler, SosFilter
from ictal.dsp._conditioning import mix
from ictal.plugin import Windowing


class Preprocessor:
    """Resample, derive the montage, filter, and keep only what later windows need."""

    def __init__(self, windowing: Windowing, weights: NDArray[Any], source_rate: float) -> None:
        channels, inputs = weights.shape
        self._rate = windowing.rate
        self._size = windowing.size
        self._before = int(windowing.body.start)
        self._after = windowing.size - int(windowing.body.stop)
        self._weights = np.ascontiguousarray(weights, np.float32)
        # Both steps are linear, so the montage can come after resampling, where it costs less.
        self._resampler = Resampler(source_rate, self._rate, inputs) if source_rate != self._rate else None
        self._filters: list[SosFilter | FirFilter] = []
        if windowing.sos is not None:
            self._filters.append(SosFilter(windowing.sos, channels))
        if windowing.taps is not None:
            self._filters.append(FirFilter(windowing.taps, channels))
        self._buffer = np.empty((channels, 0), np.float32)
        self._first = -self._before

    @property
    def lookahead(self) -> float:
        """Seconds that filters and the margin need past a window's end, less the resampler's."""
        return (self._after + sum(stage.lookahead for stage in self._filters) + 0.5) / self._rate

    @property
    def resampler_lookahead(self) -> int:
        """Input samples that the resampler holds back."""
        return int(self._resampler.lookahead) + 1 if self._resampler else 0

    def push(self, samples: NDArray[np.float32]) -> None:
        signal = mix(self._weights, self._resampler.push(samples) if self._resampler else samples)
        for stage in self._filters:
            signal = stage.push(signal)
        self._append(signal)

    def flush(self) -> None:
        """Flush the filters, and pad the final margin with the last value."""
        signal = mix(self._weights, self._resampler.flush()) if self._resampler else self._buffer[:, :0]
        for stage in self._filters:
            signal = np.concatenate((stage.push(signal), stage.flush()), axis=1)
        self._append(signal)
        self._append(np.repeat(self._buffer[:, -1:], self._after + 2, axis=1))

    def reset(self) -> None:
        """Start anew after `flush`, which has reset the filters. Designing a resampler again is slow."""
        self._buffer, self._first = self._buffer[:, :0].copy(), -self._before

    def take(self, ends: list[float], next_end: float) -> NDArray[np.float32]:
        """The windows that end at these times. Samples that no later window needs are dropped."""
        starts = [self._start(end) for end in ends]
        if len(starts) == 1:
            windows = self._buffer[None, :, starts[0] : starts[0] + self._size].copy()
        else:
            every = sliding_window_view(self._buffer, self._size, axis=1).transpose(1, 0, 2)
            windows = np.ascontiguousarray(every[starts])
        spent = min(self._start(next_end), self._buffer.shape[1] - 1)
        self._buffer = self._buffer[:, spent:]
        self._first += spent
        return windows

    def state(self) -> dict[str, Any]:
        return {"buffer": self._buffer, "first": self._first, "stages": [s.state() for s in self._stages()]}

    def restore(self, state: dict[str, Any]) -> None:
        self._buffer, self._first = state["buffer"], state["first"]
        for stage, saved in zip(self._stages(), state["stages"], strict=True):
            stage.restore(saved)

    def _stages(self) -> list[Resampler | SosFilter | FirFilter]:
        return [self._resampler, *self._filters] if self._resampler else [*self._filters]

    def _start(self, end: float) -> int:
        return max(round(end * self._rate) + self._after - self._size - self._first, 0)

    def _append(self, signal: NDArray[np.float32]) -> None:
        if not self._buffer.shape[1]:
            # Pad the margin before the signal began with the first value.
            self._buffer = np.repeat(signal[:, :1], self._before, axis=1)
        self._buffer = np.concatenate((self._buffer, signal), axis=1)
