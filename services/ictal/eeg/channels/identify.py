"""Work out what each signal of a recording is, with the user's unit and names applied."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ictal.eeg.channels.labels import (
    Derivation,
    find_sockets,
    reference_in,
    understand_label,
    understand_labels,
)
from ictal.eeg.channels.units import MICROVOLTS_IN, require_voltage_unit, voltage_unit
from ictal.eeg.text import listed, quoted
from ictal.errors import InputError


class Signal(NamedTuple):
    """A signal as its file declares it. `fault` says why it cannot be read, if so."""

    label: str
    unit: str
    sampling_frequency: float
    fault: str = ""


@dataclass(frozen=True)
class Channel:
    """A signal as Ictal understands it."""

    label: str
    name: str | None
    """`Fp1` or `Fp1-F7`; None if this is not usable scalp EEG."""
    sampling_frequency: float
    reference: str | None
    declared_unit: str
    unit: str | None
    """The unit of voltage that the values are taken in; None if they are something else."""
    unit_is_assumed: bool
    read_as: str
    """The label after renaming; empty if the channel is unusable."""
    fault: str
    note: str

    @property
    def microvolts_per_unit(self) -> float:
        return MICROVOLTS_IN[self.unit or "uV"]


def describe_channels(
    signals: Sequence[Signal], unit: str | None = None, rename: Mapping[str, str] | None = None
) -> tuple[Channel, ...]:
    """`unit` replaces the declared unit of voltage; `rename` maps labels to what they should have been."""
    override = None if unit is None else require_voltage_unit(unit)
    labels = _renamed([signal.label for signal in signals], rename or {})
    sockets = find_sockets(labels)
    first_seen: dict[Derivation, int] = {}
    channels = []
    for index, (signal, derivation) in enumerate(zip(signals, understand_labels(labels), strict=True)):
        notes = [signal.fault, "renamed" if labels[index] != signal.label else ""]
        if signal.fault:
            derivation = None
        elif derivation is None:
            notes.append("amplifier socket" if index in sockets else "not scalp EEG")
        elif first_seen.setdefault(derivation, index) != index:
            notes.append(f"duplicate of channel {first_seen[derivation] + 1}, not used")
        declared = voltage_unit(signal.unit)
        is_voltage = bool(declared or derivation or (not signal.unit and index in sockets))
        channels.append(
            Channel(
                label=signal.label,
                name=derivation.name if derivation else None,
                sampling_frequency=signal.sampling_frequency,
                reference=derivation.reference if derivation else None,
                declared_unit=signal.unit,
                unit=(override or declared or "uV") if is_voltage else None,
                unit_is_assumed=is_voltage and not (override or declared),
                read_as="" if signal.fault else labels[index],
                fault=signal.fault,
                note="; ".join(filter(None, notes)),
            )
        )
    return tuple(channels)


def _renamed(labels: list[str], rename: Mapping[str, str]) -> list[str]:
    renamed = list(labels)
    for old, new in rename.items():
        for index in _find(labels, old):
            derivation = understand_label(new)
            if derivation and not derivation.bipolar and "-" not in new:
                # A bare electrode keeps the reference that the channel was recorded against.
                before = understand_label(labels[index])
                renamed[index] = (
                    f"{derivation.electrode}-{before.reference if before else reference_in(labels[index])}"
                )
            else:
                renamed[index] = new
    return renamed


def _find(labels: list[str], old: str) -> list[int]:
    """The channels that `old` means: by label in any case, by normalised name, or by `#number`."""
    meant = understand_label(old)
    for wanted, spellings in (
        (old, labels),
        (old.strip().casefold(), [label.strip().casefold() for label in labels]),
        (meant and meant.name, [found.name if found else "" for found in understand_labels(labels)]),
        (old, [f"#{index + 1}" for index in range(len(labels))]),
    ):
        if indices := [index for index, spelling in enumerate(spellings) if spelling == wanted]:
            return indices
    raise InputError(
        f"there is no channel {quoted(old)} to rename. "
        f"The labels are {listed([quoted(label) for label in labels], 24) or 'none'}."
    )
