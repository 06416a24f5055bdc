"""Check that a network keeps its contract. Each check raises ValueError."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ictal.plugin import _outputs as outputs
from ictal.plugin._arrays import Arrays, Scores, Windows
from ictal.plugin._contracts import Network
from ictal.plugin._outputs import require_same
from ictal.plugin._specimens import NETWORK_LAYOUTS, part_of, specimen_clips, specimen_windows

Score = Callable[[Windows, Arrays], Scores]

_WINDOWS = 24
# A state may fill up for this many windows, which is over an hour at the usual step.
_FILLING_WINDOWS = 4000


def check_network(network: Network) -> None:
    first, second = (
        outputs.checked_arrays(network.fit(specimen_clips(network.windowing), 0)) for _ in range(2)
    )
    check_network_scoring(network, first, NETWORK_LAYOUTS)
    _, windows = next(specimen_windows(network.windowing, NETWORK_LAYOUTS[0], _WINDOWS))
    one, other = (_run(network.load(fitted), windows, {}) for fitted in (first, second))
    require_same(one, other, "two fits with one seed give different results")


def check_network_scoring(network: Network, fitted: Arrays, layouts: Sequence[tuple[str, ...]]) -> None:
    score = network.load(fitted)
    for channels in layouts:
        specimens = dict(specimen_windows(network.windowing, channels, _WINDOWS))
        ordinary = specimens["ordinary input"]
        for situation, windows in specimens.items():
            with _during(f"on {situation}" + (" of one channel" if len(channels) == 1 else "")):
                _check_stream(score, windows, ordinary)
        with _during("after a gap"):
            _check_resume(network, score, ordinary)
    _check_restored(score, network.load(fitted), ordinary)
    _check_bounded(score, ordinary)


def _check_stream(score: Score, windows: Windows, ordinary: Windows) -> None:
    state: Arrays = {}
    whole = _run(score, windows, state)
    # A NaN in the state may show only later.
    _run(score, ordinary, state)
    require_same(whole, _run(score, windows, {}), "two streams of the same windows give different results")
    half = _WINDOWS // 2
    changed = part_of(windows, slice(None))
    changed.samples[half:] = 3 * ordinary.samples[:half] * changed.usable[half:, :, None]
    require_same(whole[:half], _run(score, changed, {})[:half], "a window's result depends on later windows")
    for edges in (range(_WINDOWS + 1), (0, 1, 3, 10, _WINDOWS)):
        state = {}
        parts = [_run(score, part_of(windows, slice(*span)), state) for span in pairwise(edges)]
        require_same(whole, np.concatenate(parts), "a window's result depends on how the stream is chunked")


def _check_resume(network: Network, score: Score, windows: Windows) -> None:
    # A gap may come before any window, or straight after another gap.
    state: Arrays = {}
    for _ in range(2):
        network.resume(state)
        network.resume(outputs.checked_state(state))
        _run(score, windows, outputs.checked_state(state))


def _check_restored(score: Score, elsewhere: Score, windows: Windows) -> None:
    """After a failover, another process carries on with a copy of each array."""
    state: Arrays = {}
    _run(score, windows, state)
    restored = {name: array.copy() for name, array in state.items()}
    fault = "a stream does not carry on the same from a copy of its state"
    # Arrays that shared memory no longer do, which shows only in the second call.
    for _ in range(2):
        require_same(_run(score, windows, state), _run(elsewhere, windows, restored), fault)


def _check_bounded(score: Score, windows: Windows) -> None:
    state: Arrays = {}
    sizes = []
    for _ in range(2):
        for _ in range(_FILLING_WINDOWS // _WINDOWS + 1):
            _run(score, windows, state)
        sizes.append(sum(array.nbytes for array in state.values()))
    if sizes[1] > sizes[0]:
        raise ValueError("its state keeps growing")


def _run(score: Score, windows: Windows, state: Arrays) -> NDArray[np.float64]:
    """A row for each window: its probability, and then any channel scores."""
    scores = outputs.checked_network_scores(score(part_of(windows, slice(None)), state), windows)
    outputs.checked_state(state)
    return np.column_stack([scores.probability, *([] if scores.channels is None else [scores.channels])])


@contextmanager
def _during(situation: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        error.add_note(situation)
        raise
