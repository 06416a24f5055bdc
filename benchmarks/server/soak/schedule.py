"""Draw from a seed which fault comes when."""

import random
from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple


class Kind(StrEnum):
    KILL = "replica killed"
    FREEZE = "replica frozen"
    DATABASE_CUT = "replica cut off from the database"
    PROMOTION = "standby promoted"
    BEDS_CUT = "beds cut off"
    WATCHER_CUT = "watcher cut off"
    HUNG_PLUGIN = "plugin hung"
    LOST_SAMPLES = "samples lost"
    SOURCE_STALL = "sources stalled"


class Fault(NamedTuple):
    """`seed` chooses its victims."""

    kind: Kind
    start: float
    seconds: float
    seed: int


# The faults of one lane come one after another, and those of different lanes overlap.
_LANES = (
    (Kind.KILL, Kind.FREEZE, Kind.DATABASE_CUT, Kind.PROMOTION, Kind.BEDS_CUT),
    (Kind.HUNG_PLUGIN, Kind.WATCHER_CUT),
    (Kind.LOST_SAMPLES, Kind.SOURCE_STALL),
)
# A kind's first fault is long enough to need a notice.
_SHORTEST, _FIRST, _LONGEST = 2.0, 12.0, 16.0
_PAUSE = (6.0, 12.0)


def lanes(seed: int, start: float, end: float) -> list[list[Fault]]:
    """Given 150 s, every kind comes at least once. The one standby is promoted once."""
    return [list(_lane(kinds, random.Random(f"{seed} {kinds[0]}"), start, end)) for kinds in _LANES]


def _lane(kinds: Sequence[Kind], chance: random.Random, start: float, end: float) -> Iterator[Fault]:
    shortest = _FIRST
    while True:
        for kind in chance.sample(kinds, len(kinds)):
            start, seconds = start + chance.uniform(*_PAUSE), chance.uniform(shortest, _LONGEST)
            if start + seconds > end:
                return
            yield Fault(kind, start, seconds, chance.getrandbits(32))
            start += seconds
        kinds, shortest = [kind for kind in kinds if kind != Kind.PROMOTION], _SHORTEST
