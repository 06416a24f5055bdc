"""The engine behind files and live streams: samples to windows, windows to scores, scores to events."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictal.detection import snapshot
from ictal.detection.events.alarm import Alarm
from ictal.detection.events.burden import Burden, StatusRule
from ictal.detection.events.electrodes import ElectrodeMonitor
from ictal.detection.events.tracker import EventTracker
from ictal.detection.model.fitted import Model
from ictal.detection.results import Update
from ictal.detection.scoring.factory import new_scorer
from ictal.detection.scoring.scorer import score_many
from ictal.detection.stream_check import StreamCheck
from ictal.detection.windows.cutter import Break, Cut, Cutter
from ictal.detection.windows.inputs import check_rate
from ictal.eeg.channels.montage import Montage
from ictal.errors import InputError

# Bounds the memory of a batch, however many streams share it.
_WINDOWS_AT_ONCE = 120


class Engine:
    """One stream's state. Its samples hold just the rows `montage.inputs`, in that order."""

    def __init__(
        self,
        model: Model,
        montage: Montage,
        rate: float,
        *,
        sensitivity: str = "balanced",
        status_rule: StatusRule | None = None,
        burden: Burden | None = None,
    ) -> None:
        check_rate(rate)
        recipe = model.recipe
        self.model = model
        self.montage = montage
        self.rate = rate
        self.threshold = model.threshold(montage, sensitivity)
        self.scorer = new_scorer(model, montage.channels)
        self._cutter = Cutter(montage, rate, model.windowings, recipe.step)
        alarm = Alarm(
            recipe.alarm, self.threshold, window=model.window, step=recipe.step, channels=montage.channels
        )
        burden = burden or Burden(status_rule or StatusRule())
        electrodes = ElectrodeMonitor(montage.input_names, recipe.step)
        self._tracker = EventTracker(alarm, burden, len(montage.channels), electrodes)
        self._check = StreamCheck(rate, montage.labels)

    @property
    def position(self) -> int:
        """The index of the next sample expected."""
        return self._cutter.position

    @property
    def lookahead(self) -> float:
        """Seconds of signal needed after a window before it is scored."""
        return self._cutter.lookahead

    def push(self, samples: ArrayLike, position: int | None = None) -> Update:
        """Take (inputs, samples) in microvolts. A later `position` marks a loss; repeats are dropped."""
        signal, start = self._checked(samples, position)
        for item in self._cut(signal, start):
            _run([(self, item)])
        return self._take_update()

    def finish(self) -> Update:
        """The signal has stopped: score what was held back, and end any event."""
        _run([(self, item) for item in self._cutter.finish()])
        return self._take_update()

    def snapshot(self) -> bytes:
        """All that another engine needs to carry on exactly from here."""
        return snapshot.pack(
            {
                "identity": self._identity(),
                "cutter": self._cutter.state(),
                "contexts": self.scorer.state,
                "timeline": self._tracker.state(),
            }
        )

    def restore(self, data: bytes) -> None:
        """Carry on from a snapshot of a stream with the same model, channels and rate."""
        state = snapshot.unpack(data)
        if state["identity"] != self._identity():
            raise InputError("the snapshot is of another model, montage or rate. Start the stream afresh.")
        self._cutter.restore(state["cutter"])
        self.scorer.state = state["contexts"]
        self._tracker.restore(state["timeline"])

    def _cut(self, signal: NDArray[np.float32], start: int) -> Iterator[Cut | Break]:
        self._check.add(signal, start, self.position)
        return self._cutter.push(signal, start)

    def _take_update(self) -> Update:
        return self._tracker.take_update(self._check.take_warnings())

    def _identity(self) -> list[object]:
        return [self.model.digest, self.rate, list(self.montage.channels), list(self.montage.input_names)]

    def _checked(self, samples: ArrayLike, position: int | None) -> tuple[NDArray[np.float32], int]:
        signal = np.asarray(samples, np.float32)
        if signal.ndim != 2 or len(signal) != len(self.montage.inputs):
            raise InputError(f"samples must be shaped ({len(self.montage.inputs)}, n), not {signal.shape}.")
        if position is not None and position < 0:
            raise InputError("position counts samples from the stream's start, so it cannot be negative.")
        return signal, self.position if position is None else position


def push_many(chunks: Sequence[tuple[Engine, ArrayLike, int | None]]) -> list[Update]:
    """`Engine.push` for different streams at once, which share each call to a feature or classifier."""
    checked = [(engine, *engine._checked(samples, position)) for engine, samples, position in chunks]
    batch: list[tuple[Engine, Cut | Break]] = []
    windows = 0
    for engine, signal, start in checked:
        for item in engine._cut(signal, start):
            batch.append((engine, item))
            windows += len(item.ends) if isinstance(item, Cut) else 0
            if windows >= _WINDOWS_AT_ONCE:
                _run(batch)
                batch, windows = [], 0
    _run(batch)
    return [engine._take_update() for engine, _, _ in checked]


def _run(items: Sequence[tuple[Engine, Cut | Break]]) -> None:
    results = score_many([(engine.scorer, item) for engine, item in items])
    for (engine, item), scored in zip(items, results, strict=True):
        engine._tracker.add(item, scored)
