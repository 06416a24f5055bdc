"""The network `waveform-ensemble`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ictal.plugin import Arrays, Clip, Network, Scores, Windows
from ictal_plugins.waveform_ensemble.clip_buffer import ClipBuffer
from ictal_plugins.waveform_ensemble.inputs import COLUMNS, MEMORY, WINDOWING, inputs_of, new_history
from ictal_plugins.waveform_ensemble.members import Member, Weights, shapes, standardising, untrained
from ictal_plugins.waveform_ensemble.pooling import Pooling

_BUFFERED_CLIPS = 1000
_FIRST_CLIPS = 200


@dataclass(frozen=True)
class WaveformEnsemble(Network):
    """Small networks that score each channel and pool afterwards, so that any montage will do.

    There are `waveform_members` that read the waveform, and `descriptor_members` that read descriptors
    against the channel's own background. The two kinds make different mistakes, so their log-odds are
    averaged, with `waveform_share` for the first kind. The second kind's count up to `ceiling`, so that a
    large artefact cannot raise an alarm on its size alone. A seizure has a field, and an electrode's artefact
    has none, so `field_share` of the result comes from the channels that are left without the electrode
    that matters most. Few channels are easier to fool, so `caution`, divided by their number, is taken off.
    Each member learns for `steps` batches, with `fresh_clips` new clips before each.
    """

    waveform_members: int = 1
    descriptor_members: int = 2
    waveform_share: float = 0.25
    ceiling: float = 3.0
    field_share: float = 0.5
    caution: float = 1.6
    steps: int = 3000
    rate: float = 0.012
    fresh_clips: int = 4
    adapting_steps: int = 200
    adapting_rate: float = 0.0007

    windowing = WINDOWING

    def __post_init__(self) -> None:
        if not (1 <= self.waveform_members <= 8 and 1 <= self.descriptor_members <= 8):
            raise ValueError("it needs from 1 to 8 waveform_members, and from 1 to 8 descriptor_members")
        if not min(self.steps, self.rate, self.fresh_clips, self.adapting_steps, self.adapting_rate) > 0:
            raise ValueError("steps, rates and fresh_clips must be above 0")
        if not (0 <= self.waveform_share <= 1 and 0 <= self.field_share <= 1):
            raise ValueError("waveform_share and field_share must be from 0 to 1")
        if not (0 <= self.caution <= 10 and self.ceiling > 0):
            raise ValueError("caution must be from 0 to 10, and ceiling above 0")

    def fit(self, clips: Iterator[Clip], seed: int) -> Arrays:
        random = np.random.default_rng(seed)
        buffer = self._buffer(clips, self.steps, random)
        centre, scale = standardising(buffer.usable_rows())
        members = [untrained(random, waveform=waveform) for waveform in self._kinds()]
        return self._trained(
            members, {"centre": centre, "scale": scale}, buffer, self.steps, self.rate, random
        )

    def adapt(self, fitted: Arrays, clips: Iterator[Clip], seed: int) -> Arrays:
        random, steps = np.random.default_rng(seed), self.adapting_steps
        buffer = self._buffer(clips, steps, random)
        return self._trained(self._members(fitted), fitted, buffer, steps, self.adapting_rate, random)

    def load(self, fitted: Arrays) -> Callable[[Windows, Arrays], Scores]:
        members = [Member(weights, fitted["centre"], fitted["scale"]) for weights in self._members(fitted)]
        pooling = Pooling(*(getattr(self, name) for name in Pooling._fields))

        def score(windows: Windows, state: Arrays) -> Scores:
            usable, channels = windows.usable, len(windows.channels)
            if not state:
                state["history"] = new_history(channels)
                state.update({f"member{at}": one.new_state(channels) for at, one in enumerate(members)})
            columns, patch = inputs_of(windows, state["history"])
            each = np.empty((len(members), *usable.shape))
            for at, member in enumerate(members):
                each[at] = member.score(columns, patch, usable, state[f"member{at}"])
            return pooling.scores(each, windows)

        return score

    def resume(self, state: Arrays) -> None:
        """The background still holds after a gap, but the last seconds do not."""
        for name, array in state.items():
            if name == "history":
                MEMORY.interrupt(array)
            else:
                array.fill(0)

    def _kinds(self) -> list[bool]:
        """For each member, whether it reads the waveform."""
        return [True] * self.waveform_members + [False] * self.descriptor_members

    def _buffer(self, clips: Iterator[Clip], steps: int, random: np.random.Generator) -> ClipBuffer:
        first = min(_FIRST_CLIPS, steps * self.fresh_clips)
        capacity = min(_BUFFERED_CLIPS, first + steps * self.fresh_clips)
        buffer = ClipBuffer(clips, capacity, random)
        buffer.add(first)
        return buffer

    def _trained(
        self,
        members: list[Weights],
        scaling: Arrays,
        buffer: ClipBuffer,
        steps: int,
        rate: float,
        random: np.random.Generator,
    ) -> Arrays:
        from ictal_plugins.waveform_ensemble.training import Schedule, train

        centre, scale = scaling["centre"], scaling["scale"]
        trained = train(members, buffer, centre, scale, Schedule(steps, rate, self.fresh_clips), random)
        named = {f"member{at}.{name}": array for at, one in enumerate(trained) for name, array in one.items()}
        return {"centre": centre, "scale": scale} | named

    def _members(self, fitted: Arrays) -> list[Weights]:
        def checked(name: str, shape: tuple[int, ...]) -> NDArray[np.float32]:
            if name not in fitted or fitted[name].shape != shape or not np.isfinite(fitted[name]).all():
                raise ValueError(f"the model's array '{name}' must hold finite numbers shaped {shape}")
            return fitted[name].astype(np.float32)

        checked("centre", (COLUMNS,))
        checked("scale", (COLUMNS,))
        return [
            {name: checked(f"member{at}.{name}", shape) for name, shape in shapes(waveform=waveform).items()}
            for at, waveform in enumerate(self._kinds())
        ]
