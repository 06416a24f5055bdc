"""The named montages, and how any other set of electrodes is joined into pairs."""

from collections.abc import Callable, Collection, Sequence
from itertools import pairwise

from ictal.eeg.channels.electrodes import distance, position

# Two electrodes to subtract, or one alone, taken against the reference it was recorded with.
Site = tuple[str, ...]
Joins = Callable[[str, str], bool]

_CHAINS = {
    "full": ("Fp1 F7 T7 P7 O1", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fp2 F8 T8 P8 O2", "Fz Cz Pz"),
    "hairline8": ("F7 T7 P7 O1", "F8 T8 P8 O2"),
    "picu4": ("C3 P3", "C4 P4"),
    "wearable2": ("F3 F7", "P3 O1"),
}
NAMED_MONTAGES: dict[str, tuple[Site, ...]] = {
    name: tuple(pair for chain in chains for pair in pairwise(chain.split()))
    for name, chains in _CHAINS.items()
}


def electrodes_in(sites: Sequence[Site]) -> list[str]:
    """Each electrode once, in order of appearance."""
    return list(dict.fromkeys(electrode for site in sites for electrode in site))


def join_electrodes(electrodes: Collection[str], joins: Joins = lambda first, second: True) -> list[Site]:
    """Neighbouring pairs that use every electrode; one that `joins` no other stands alone."""
    for pairs in NAMED_MONTAGES.values():
        if set(electrodes) == set(electrodes_in(pairs)) and all(joins(*pair) for pair in pairs):
            return list(pairs)
    sites = _along_chains(electrodes, joins)
    for electrode in sorted(electrodes, key=_front_to_back):
        if not any(electrode in site for site in sites):
            partners = [other for other in electrodes if other != electrode and joins(electrode, other)]
            partners.sort(key=lambda other: (distance(electrode, other), _front_to_back(other)))
            sites.append(tuple(sorted([electrode, *partners[:1]], key=_front_to_back)))
    return sites


def _along_chains(electrodes: Collection[str], joins: Joins) -> list[Site]:
    """The longitudinal pairs that can be had, stepping over a single missing electrode."""
    pairs: list[Site] = []
    for chain in map(str.split, _CHAINS["full"]):
        for place, first in enumerate(chain):
            following = [other for other in chain[place + 1 : place + 3] if other in electrodes]
            if first in electrodes and following and joins(first, following[0]):
                pairs.append((first, following[0]))
    return pairs


def _front_to_back(electrode: str) -> tuple[float, float]:
    right, front, _ = position(electrode).round(6)
    return -front, right
