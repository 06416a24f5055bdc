"""Derive the signals that a model wants from the channels that a recording has."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ictal.eeg.channels.electrodes import EARS, TEN_TWENTY, electrode_named
from ictal.eeg.channels.graph import ElectrodeGraph, Terms
from ictal.eeg.channels.labels import find_sockets, understand_label, understand_labels
from ictal.eeg.channels.pairing import NAMED_MONTAGES, Site, electrodes_in, join_electrodes
from ictal.eeg.text import listed, quoted
from ictal.errors import InputError

Signals = Literal["pairs", "electrodes"]
Wanted = str | Sequence[str]


@dataclass(frozen=True, eq=False)
class Montage:
    """`channels` are `weights` times the recording's channels at `inputs`."""

    name: str
    channels: tuple[str, ...]
    inputs: tuple[int, ...]
    weights: NDArray[np.float64]
    input_names: tuple[str, ...]
    approximate: bool = False
    """The electrodes fall into groups that share no reference."""
    missing: tuple[str, ...] = ()
    """Electrodes of the preferred montage that `auto` did without, or pairs that no path joins."""
    labels: int = 0
    """How many channels the recording has, used or not."""


def derive_montage(
    labels: Sequence[str], wanted: Wanted = "auto", *, signals: Signals = "pairs", preferred: Wanted = "full"
) -> Montage:
    """Plan a montage: `auto`, a named one, or a list of pairs or electrodes."""
    derivations = understand_labels(labels)
    graph = ElectrodeGraph(derivations)
    if set(graph.electrodes) <= EARS:
        raise InputError(_why_no_scalp_eeg(labels))
    sites = _parse(preferred if is_auto(wanted) else wanted)
    missing: list[str] = []
    if is_auto(wanted):
        sites, missing = _best_available(graph, sites, signals)
    else:
        sites = _fit(graph, sites, signals)
        if lacking := _lacking(graph, sites, signals):
            raise InputError(_why_not_derivable(graph, wanted, lacking))
    approximate = False
    if signals == "electrodes":
        channels = electrodes_in(sites)
        sums, approximate = _referential(graph, channels)
    else:
        sites = [site if len(site) == 2 else _as_recorded(graph, site[0]) for site in sites]
        channels = ["-".join(filter(electrode_named, site)) for site in sites]
        sums = [graph.differences(first)[second] for first, second in sites]
    inputs = sorted({index for terms in sums for index, weight in terms.items() if weight})
    weights = np.array([[terms.get(index, 0.0) for index in inputs] for terms in sums])
    names = {index: derivation.name for derivation, index in graph.recorded.items()}
    input_names = tuple(names[index] for index in inputs)
    return Montage(
        _name_of(sites, signals),
        tuple(channels),
        tuple(inputs),
        weights,
        input_names,
        approximate,
        tuple(missing),
        len(labels),
    )


def nominal_channels(wanted: Wanted, *, signals: Signals = "pairs") -> tuple[str, ...]:
    """The channels that a montage has when nothing is missing. `auto` counts as `full`."""
    sites = _parse(wanted)
    if signals == "electrodes":
        return tuple(electrodes_in(sites))
    pairs = [site for site in sites if len(site) == 2]
    return tuple("-".join(site) for site in pairs + join_electrodes(_singles(sites)))


def is_auto(wanted: Wanted) -> bool:
    return isinstance(wanted, str) and wanted.strip().lower() == "auto"


def _parse(wanted: Wanted) -> list[Site]:
    if isinstance(wanted, str):
        name = "full" if is_auto(wanted) else wanted.strip().lower()
        if name in NAMED_MONTAGES:
            return list(NAMED_MONTAGES[name])
        wanted = re.split("[,;]", wanted) if re.search("[,;]", wanted) else wanted.split()
    sites: list[Site] = []
    for item in [item for item in wanted if item.strip()] or [""]:
        derivation = understand_label(item)
        if derivation is None or ("-" in item and not derivation.bipolar):
            raise InputError(
                f"{quoted(item.strip())} is not a montage, an electrode or a pair of electrodes. "
                f"Use auto, {', '.join(NAMED_MONTAGES)}, or a list such as C3-P3,C4-P4 or C3,C4,P3,P4."
            )
        sites.append(tuple(derivation.name.split("-")))
    return list(dict.fromkeys(sites))


def _singles(sites: list[Site]) -> list[str]:
    return [site[0] for site in sites if len(site) == 1]


def _fit(graph: ElectrodeGraph, sites: list[Site], signals: Signals) -> list[Site]:
    """Join the electrodes that were listed singly, as far as the recording allows."""
    if signals == "electrodes":
        return sites
    pairs = [site for site in sites if len(site) == 2]
    return list(dict.fromkeys(pairs + join_electrodes(_singles(sites), graph.joins)))


def _lacking(graph: ElectrodeGraph, sites: list[Site], signals: Signals) -> list[str]:
    absent = [electrode for electrode in electrodes_in(sites) if electrode not in graph.electrodes]
    if absent or signals == "electrodes":
        return absent
    return ["-".join(site) for site in sites if not _is_derivable(graph, site)]


def _is_derivable(graph: ElectrodeGraph, site: Site) -> bool:
    if len(site) == 2:
        return graph.joins(*site)
    return any(node in EARS or not electrode_named(node) for node in graph.adjacent(site[0]))


def _best_available(
    graph: ElectrodeGraph, sites: list[Site], signals: Signals
) -> tuple[list[Site], list[str]]:
    """The preferred montage, or the nearest thing to it, and what that lacks."""
    sites = _fit(graph, sites, signals)
    missing = _lacking(graph, sites, signals)
    if not missing:
        return sites, []
    scalp = [electrode for electrode in graph.electrodes if electrode not in EARS]
    # Use electrodes outside the model's montage only when over half of its own are missing.
    for pool in (electrodes_in(sites), TEN_TWENTY, scalp):
        present = [electrode for electrode in pool if electrode in scalp]
        found = [site for site in join_electrodes(present, graph.joins) if _is_derivable(graph, site)]
        if 2 * len(electrodes_in(found)) >= len(pool):
            break
    return found, missing


def _as_recorded(graph: ElectrodeGraph, electrode: str) -> Site:
    return electrode, min(graph.adjacent(electrode), key=lambda node: electrode_named(node) is not None)


def _referential(graph: ElectrodeGraph, electrodes: list[str]) -> tuple[list[Terms], bool]:
    """One signal for each electrode, and whether they are approximate."""
    for reference in graph.adjacent(electrodes[0]):
        if all((electrode, reference) in graph.recorded for electrode in electrodes):
            return [graph.differences(electrode)[reference] for electrode in electrodes], False
    sums = []
    for electrode in electrodes:
        differences = graph.differences(electrode)
        group = [other for other in electrodes if other in differences]
        if len(group) == 1:
            # A lone electrode minus its own mean is zero, so keep its recorded reference.
            group = graph.adjacent(electrode)
        terms: Terms = {}
        for other in group:
            for index, weight in differences[other].items():
                terms[index] = terms.get(index, 0.0) + weight
        sums.append({index: weight / len(group) for index, weight in terms.items()})
    return sums, len(electrodes) == 1 or not all(graph.joins(electrodes[0], other) for other in electrodes)


def _name_of(sites: list[Site], signals: Signals) -> str:
    for name, pairs in NAMED_MONTAGES.items():
        same_electrodes = set(electrodes_in(sites)) == set(electrodes_in(pairs))
        if set(sites) == set(pairs) or (signals == "electrodes" and same_electrodes):
            return name
    return "custom"


def _why_no_scalp_eeg(labels: Sequence[str]) -> str:
    usable = [quoted(label) for label in labels if label]
    if not usable:
        return "there is no scalp EEG: the recording has no signals that can be used. Export it with its EEG."
    cause = "name amplifier sockets, not electrodes" if find_sockets(labels) else "name no scalp electrode"
    return (
        f"there is no scalp EEG: the labels ({listed(usable)}) {cause}. "
        "If these are EEG channels, rename them with --channel OLD=NEW."
    )


def _why_not_derivable(graph: ElectrodeGraph, wanted: Wanted, lacking: list[str]) -> str:
    name = quoted(wanted if isinstance(wanted, str) else ",".join(wanted))
    if any("-" in item or item in graph.electrodes for item in lacking):
        cause = "no chain of channels with a shared reference leads there"
    else:
        cause = f"the recording has only {listed(graph.electrodes, 21)}"
    return (
        f"montage {name} needs {listed(lacking, 21)}, but {cause}. "
        "Rename channels with --channel, or use --montage auto."
    )
