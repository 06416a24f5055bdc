"""Read chosen stretches of a recording's windows, each with the scorer's state at its start."""

from collections import deque
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ictal.detection.engine import Engine
from ictal.detection.scoring.scorer import Scorer, ScorerState
from ictal.detection.windows.cutter import Break, Cut
from ictal.detection.windows.reading import cut_recording
from ictal.eeg.recording import Recording


@dataclass(frozen=True, eq=False)
class Stretch:
    """Consecutive windows, numbered from the recording's start. `state` is from just before the first."""

    first: int
    last: int
    cut: Cut
    state: ScorerState


def read_stretches(
    recording: Recording, engine: Engine, lasts: Sequence[int], length: int, scorer: Scorer | None = None
) -> Iterator[Stretch]:
    """The `length` windows up to each of `lasts`, in time order. A gap or the start cuts a stretch short.

    `scorer` is given every window on the way. Only the stretches under way are held in memory.
    """
    waiting = deque(sorted(set(lasts)))
    edges = np.unique([edge for last in waiting for edge in (last + 1 - length, last + 1)])
    under_way: dict[int, tuple[int, ScorerState, list[Cut]]] = {}
    seen, model = 0, engine.model
    for item in cut_recording(recording, engine.montage, model.windowings, model.recipe.step):
        if isinstance(item, Break):
            waiting.extendleft(reversed(under_way))
            under_way.clear()
            if scorer:
                scorer.score(item)
            continue
        inner = edges[(edges > seen) & (edges < seen + len(item.ends))] - seen
        for start, stop in pairwise([0, *inner.tolist(), len(item.ends)]):
            part = _part(item, slice(start, stop))
            while waiting and waiting[0] - length < seen:
                under_way[waiting.popleft()] = seen, deepcopy(scorer.state) if scorer else [], []
            for _, _, parts in under_way.values():
                parts.append(part.copy())
            if scorer:
                scorer.score(part)
            seen += stop - start
            if done := under_way.pop(seen - 1, None):
                yield Stretch(done[0], seen - 1, _joined(done[2]), done[1])
            if not (waiting or under_way):
                return


def _part(cut: Cut, which: slice) -> Cut:
    return Cut(cut.ends[which], cut.known_at[which], cut.quality[which], [one[which] for one in cut.samples])


def _joined(cuts: Sequence[Cut]) -> Cut:
    return Cut(
        [end for cut in cuts for end in cut.ends],
        [time for cut in cuts for time in cut.known_at],
        np.concatenate([cut.quality for cut in cuts]),
        [np.concatenate(arrays) for arrays in zip(*(cut.samples for cut in cuts), strict=True)],
    )
