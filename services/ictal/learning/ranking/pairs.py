"""Turn the best electrodes into bipolar channels."""

from collections.abc import Sequence

from ictal.eeg.channels.electrodes import TEN_TWENTY, distance, neighbours
from ictal.eeg.channels.pairing import Joins, join_electrodes


def propose_pairs(order: Sequence[str], top: int, joins: Joins) -> list[str]:
    """Pair each of the `top` electrodes, best first, with a near neighbour.

    It takes the best neighbour that is worn anyway, a free one if it can, and only then adds an electrode.
    """
    pairs: list[str] = []
    paired: set[str] = set()
    best = order[:top]
    for electrode in best:
        partners = [other for other in order if other != electrode and joins(electrode, other)]
        if electrode in paired or not partners:
            continue
        ring = neighbours(electrode, {*TEN_TWENTY, *order})
        near = [other for other in partners if other in ring]
        near = near or [min(partners, key=lambda other: distance(electrode, other))]
        partner = min(near, key=lambda other: (other not in best and other not in paired, other in paired))
        pairs += _pairs_among([electrode, partner], joins)
        paired |= {electrode, partner}
    return pairs


def pairs_of_best(order: Sequence[str], count: int, joins: Joins) -> list[str]:
    """Pairs on the best `count` electrodes. One that joins none of the rest gives way to the next."""
    worn = list(order[:count])
    for reserve in order[count:]:
        if lone := [name for name in worn if not any(joins(name, other) for other in worn if other != name)]:
            worn.remove(lone[-1])
            worn.append(reserve)
    return _pairs_among(worn, joins)


def _pairs_among(electrodes: Sequence[str], joins: Joins) -> list[str]:
    """The pairs that `--montage` derives from this list of electrodes."""
    return ["-".join(site) for site in join_electrodes(electrodes, joins) if len(site) == 2]
