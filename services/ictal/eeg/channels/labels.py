"""Understand channel labels as vendors spell them."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ictal.eeg.channels.electrodes import electrode_named

# What an amplifier records against, where a label says `Ref` or nothing.
COMMON_REFERENCE = "REF"

_SAME_REFERENCES = {
    "": COMMON_REFERENCE,
    **dict.fromkeys(("AV", "AVE", "AVR", "AVERAGE", "CAR"), "AVG"),
    **dict.fromkeys(("A1A2", "A1+A2", "A12"), "LE"),
}
_KNOWN_REFERENCES = frozenset({*_SAME_REFERENCES, COMMON_REFERENCE, "AVG", "LE", "G2", "CS2"})
_OTHER_SIGNALS = re.compile(r"E[CKOM]G|[LR]OC|CHIN")
_PREFIX = re.compile(r"^(?:EEG|POL)[\s_:.-]*")
# A unit or a number in brackets, or the running number that MNE gives to duplicates.
_SUFFIX = re.compile(r"(?:\s*[(\[][^()\[\]]*[)\]]|-\d)$")
_SITE = r"[A-Z]{0,2}(?:\d{1,2}|Z)"
# With nothing between the parts, as in `C3A2` or `Fp1Ref`, the second must begin with a letter.
_PARTS = re.compile(rf"({_SITE})\.*(\s*[-:/_]\s*|\s+|(?=[A-Z]{_SITE}$|REF$|AVG$)|$)(.*)")
_DASHES = str.maketrans("\u2010\u2011\u2012\u2013\u2014\u2212", "------")
_SOCKET = re.compile(r"[A-H]\d{1,2}")
_HIGHEST_SITE = {"A": 2, "B": 0, "C": 6, "D": 0, "F": 12}
_LONGEST_LABEL = 64


class Derivation(NamedTuple):
    """What a channel measures: an electrode minus its reference, which may be another electrode."""

    electrode: str
    reference: str

    @property
    def bipolar(self) -> bool:
        return electrode_named(self.reference) is not None

    @property
    def name(self) -> str:
        return f"{self.electrode}-{self.reference}" if self.bipolar else self.electrode


class _Parts(NamedTuple):
    first: str
    separator: str
    second: str


def understand_labels(labels: Sequence[str]) -> list[Derivation | None]:
    """What each channel measures; None for whatever is not scalp EEG.

    It takes the whole list, since only the other labels tell electrode C3 from an amplifier's socket C3.
    """
    sockets = find_sockets(labels)
    return [None if index in sockets else understand_label(label) for index, label in enumerate(labels)]


def understand_label(label: str) -> Derivation | None:
    """What a label means when it stands alone."""
    parts = _split(label)
    if parts is None or (electrode := _electrode(parts.first)) is None:
        return None
    other = _electrode(parts.second)
    if other == electrode:
        # `T3/T7` gives both names of one site, while `Cz-Cz` is nothing at all.
        return Derivation(electrode, COMMON_REFERENCE) if parts.first != parts.second else None
    if other is not None:
        return Derivation(electrode, other)
    if _OTHER_SIGNALS.match(parts.second):
        return None
    if parts.second in _KNOWN_REFERENCES or (parts.separator in {"-", ":"} and parts.second.isprintable()):
        return Derivation(electrode, _SAME_REFERENCES.get(parts.second, parts.second))
    return None


def reference_in(label: str) -> str:
    """The reference that ends a label such as `EEG 26-LE`, whatever stands before it."""
    ending = label.rpartition("-")[2].strip().upper()
    return ending if ending and ending in _KNOWN_REFERENCES else COMMON_REFERENCE


def find_sockets(labels: Sequence[str]) -> set[int]:
    """The channels that carry an amplifier's numbering (A1 to H32, or 01, 02, 03) for a name."""
    parts = {index: split for index, label in enumerate(labels) if (split := _split(label))}
    sockets = set()
    if any(part.first == "03" for part in parts.values()):
        sockets = {index for index, part in parts.items() if part.first.isdigit()}
    # All labels of a bank of sockets have the same ending. A channel that the user renamed does not.
    endings: dict[str, dict[int, str]] = {}
    for index, part in parts.items():
        endings.setdefault(part.second, {})[index] = part.first
    for names in endings.values():
        sockets |= _in_banks(names)
    return sockets


def _in_banks(names: dict[int, str]) -> set[int]:
    numbered = {index: name for index, name in names.items() if _SOCKET.fullmatch(name)}
    no_site = [name[0] for name in set(numbered.values()) if int(name[1:]) > _HIGHEST_SITE.get(name[0], 99)]
    banks = {letter for letter in no_site if no_site.count(letter) > 1}
    if banks and not any(electrode_named(name) for index, name in names.items() if index not in numbered):
        return set(numbered)
    return {index for index, name in numbered.items() if name[0] in banks}


def _electrode(spelling: str) -> str | None:
    return electrode_named({"01": "O1", "02": "O2"}.get(spelling, spelling))


def _split(label: str) -> _Parts | None:
    return _split_short(label) if len(label) <= _LONGEST_LABEL else None


@lru_cache(maxsize=4096)
def _split_short(label: str) -> _Parts | None:
    text = label.partition("\0")[0].translate(_DASHES).upper().strip().rstrip(". ")
    match = _PARTS.fullmatch(_SUFFIX.sub("", _PREFIX.sub("", text)))
    if match is None:
        return None
    second = _PREFIX.sub("", match[3]).strip("(). ")
    # Some exports repeat the reference after a pair: `Fp1-F7-Ref`.
    return _Parts(match[1], match[2].strip(), second.removesuffix("-REF"))
