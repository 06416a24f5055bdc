"""Cut a stream into windows, the same way however it is chunked, bridging brief losses but no gap."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.detection.windows.preprocessing import Preprocessor
from ictal.detection.windows.quality import QualityChecker
from ictal.eeg.channels.montage import Montage
from ictal.plugin import Windowing

# Bounds the windows that exist at once, however long a chunk is.
_PIECE_SECONDS = 120.0
_LONGEST_BRIEF_GAP = 5.0


@dataclass(frozen=True, eq=False)
class Cut:
    """Consecutive windows: one array of them for each windowing, all ending at the same `ends`.

    `known_at` is how much of the recording had to have arrived for each. `input_quality` and `bridged`
    are as in `WindowQuality`, and only the cutter's own cuts have them.
    """

    ends: list[float]
    known_at: list[float]
    quality: NDArray[np.uint8]
    samples: list[NDArray[np.float32]]
    input_quality: NDArray[np.uint8] | None = None
    bridged: list[float] | None = None

    @classmethod
    def joined(cls, cuts: Sequence["Cut"]) -> "Cut":
        """The windows of consecutive cuts, as one."""
        return cls(
            [end for cut in cuts for end in cut.ends],
            [time for cut in cuts for time in cut.known_at],
            np.concatenate([cut.quality for cut in cuts]),
            [np.concatenate(arrays) for arrays in zip(*(cut.samples for cut in cuts), strict=True)],
        )

    def copy(self) -> "Cut":
        """The same windows, with samples of their own."""
        return Cut(self.ends, self.known_at, self.quality, [array.copy() for array in self.samples])


@dataclass(frozen=True)
class Break:
    """The signal stopped at `onset`. It goes on at `end`, which is the same time if the stream is over.

    Across a gap that `is_brief`, a scorer keeps what it remembers of the last seconds.
    """

    onset: float
    end: float
    is_brief: bool = False


class Cutter:
    """Turns samples of the montage's inputs into windows and breaks."""

    def __init__(self, montage: Montage, rate: float, windowings: Sequence[Windowing], step: float) -> None:
        self._rate = rate
        self._step = step
        self.position = self._origin = self._done = 0
        window = max(step, *(windowing.length for windowing in windowings))
        self._quality = QualityChecker(montage, rate, window=window, step=step)
        self._preprocessors = [Preprocessor(windowing, montage.weights, rate) for windowing in windowings]
        needed = max(
            preprocessor.lookahead + preprocessor.resampler_lookahead / rate
            for preprocessor in self._preprocessors
        )
        self.lookahead = math.ceil((needed + 0.5 / rate) * 100) / 100

    def push(self, samples: NDArray[np.float32], position: int) -> Iterator[Cut | Break]:
        """Take samples that start at `position`. Any that came before are dropped as repeats.

        A few skipped samples are the same as NaN. More of them are a gap.
        """
        skipped = position - self.position
        if 0 < skipped <= self._quality.longest_loss and self.position > self._origin:
            lost = np.full((len(samples), skipped), np.nan, np.float32)
            samples, position = np.concatenate((lost, samples), axis=1), self.position
        elif skipped > 0:
            yield from self._stop(position)
        fresh = samples[:, self.position - position :]
        piece = round(_PIECE_SECONDS * self._rate)
        for start in range(0, fresh.shape[1], piece):
            filled = self._quality.push(np.ascontiguousarray(fresh[:, start : start + piece]))
            for preprocessor in self._preprocessors:
                preprocessor.push(filled)
            self.position += filled.shape[1]
            yield from self._cut(self.lookahead)

    def finish(self) -> Iterator[Cut | Break]:
        """The windows that were waiting for their look-ahead, and the final break."""
        return self._stop(self.position)

    def state(self) -> dict[str, Any]:
        # The keys are part of the snapshot format.
        return {
            "counts": [self.position, self._origin, self._done],
            "gauge": self._quality.state(),
            "lanes": [preprocessor.state() for preprocessor in self._preprocessors],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.position, self._origin, self._done = state["counts"]
        self._quality.restore(state["gauge"], self.position - self._origin)
        for preprocessor, saved in zip(self._preprocessors, state["lanes"], strict=True):
            preprocessor.restore(saved)

    def _stop(self, resume_at: int) -> Iterator[Cut | Break]:
        if self.position > self._origin:
            for preprocessor in self._preprocessors:
                preprocessor.flush()
            yield from self._cut(0.0)
            for preprocessor in self._preprocessors:
                preprocessor.reset()
            self._quality.reset()
        stopped_at = self.position
        is_brief = self._done > 0 and 0 < resume_at - stopped_at <= round(_LONGEST_BRIEF_GAP * self._rate)
        self.position, self._origin, self._done = resume_at, resume_at, 0
        yield Break(stopped_at / self._rate, resume_at / self._rate, is_brief)

    def _cut(self, lookahead: float) -> Iterator[Cut]:
        first, step = self._quality.first_end, self._step
        arrived = (self.position - self._origin) / self._rate
        ready = math.floor((arrived - lookahead - first) / step + 1e-9) + 1
        if ready <= self._done:
            return
        *ends, next_end = (first + index * step for index in range(self._done, ready + 1))
        self._done = ready
        origin = self._origin / self._rate
        quality = self._quality.take(len(ends))
        yield Cut(
            ends=[origin + end for end in ends],
            known_at=[origin + min(end + self.lookahead, arrived) for end in ends],
            quality=quality.channels,
            samples=[preprocessor.take(ends, next_end) for preprocessor in self._preprocessors],
            input_quality=quality.inputs,
            bridged=quality.bridged,
        )
