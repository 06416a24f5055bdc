"""Which electrodes a set of recordings has, and which of them can be subtracted."""

from collections.abc import Iterable

from ictal.eeg.channels.graph import ElectrodeGraph
from ictal.eeg.channels.labels import understand_labels


class Coverage:
    """Built from each recording's labels."""

    def __init__(self, layouts: Iterable[tuple[str, ...]]) -> None:
        self._graphs = [ElectrodeGraph(understand_labels(labels)) for labels in set(layouts)]

    def joins(self, first: str, second: str) -> bool:
        """Whether the pair can be derived wherever both were recorded, and they were somewhere."""
        graphs = [graph for graph in self._graphs if first in graph.electrodes and second in graph.electrodes]
        return bool(graphs) and all(graph.joins(first, second) for graph in graphs)
