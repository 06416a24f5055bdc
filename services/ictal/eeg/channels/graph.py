"""Channels as the edges of a graph of electrodes, along whose paths derivations are exact."""

from collections.abc import Sequence

from ictal.eeg.channels.electrodes import electrode_named
from ictal.eeg.channels.labels import Derivation

# The weight of each input channel in a sum.
Terms = dict[int, float]


class ElectrodeGraph:
    """Each reference is a node of its own, so no path ever subtracts across two of them."""

    def __init__(self, derivations: Sequence[Derivation | None]) -> None:
        self._edges: dict[str, dict[str, Terms]] = {}
        self._reached: dict[str, dict[str, Terms]] = {}
        self.recorded: dict[Derivation, int] = {}
        for index, derivation in enumerate(derivations):
            if derivation is not None:
                self.recorded.setdefault(derivation, index)
        for (electrode, reference), index in self.recorded.items():
            self._edges.setdefault(electrode, {})[reference] = {index: 1.0}
            self._edges.setdefault(reference, {}).setdefault(electrode, {index: -1.0})
        self.electrodes = [node for node in self._edges if electrode_named(node)]

    def joins(self, first: str, second: str) -> bool:
        return second in self.differences(first)

    def adjacent(self, node: str) -> list[str]:
        """The nodes that share a channel with `node`."""
        return list(self._edges.get(node, ()))

    def differences(self, origin: str) -> dict[str, Terms]:
        """For each node that a path reaches, the fewest channels that sum to `origin` minus that node."""
        if origin not in self._reached:
            reached: dict[str, Terms] = {origin: {}}
            queue = [origin]
            for node in queue:
                for following, step in self._edges.get(node, {}).items():
                    if following not in reached:
                        reached[following] = reached[node] | step
                        queue.append(following)
            self._reached[origin] = reached
        return self._reached[origin]
