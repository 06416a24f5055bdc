"""Find outlets of Lab Streaming Layer, and read their descriptions."""

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ictal.eeg.channels.identify import Signal, describe_channels
from ictal.eeg.channels.montage import derive_montage
from ictal.eeg.messages import warn
from ictal.eeg.text import listed, quoted
from ictal.errors import InputError

# LSL has no security, so nothing is asked of the network unless the user has configured LSL to.
THIS_MACHINE_ONLY = """
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
ListenAddress = 127.0.0.1
[ports]
IPv6 = disable
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -3
"""
_CONFIGURATIONS = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}
_SEARCHES, _SEARCH_SECONDS = 5, 2.0


class Description(NamedTuple):
    """The scalp EEG in an outlet: each channel's label, column and microvolts per unit."""

    rate: float
    labels: list[str]
    columns: list[int]
    scales: list[float]


def library() -> Any:
    try:
        import pylsl
    except (ImportError, RuntimeError) as error:
        raise InputError("Lab Streaming Layer needs pylsl. Install Ictal with the extra 'lsl'.") from error
    if not (os.environ.get("LSLAPICFG") or any(Path(path).expanduser().exists() for path in _CONFIGURATIONS)):
        pylsl.set_config_content(THIS_MACHINE_ONLY)
    return pylsl


def find(lsl: Any, wanted: str) -> Any:
    """A guess between two streams could give one child's EEG another's name, so it is refused."""
    for _ in range(_SEARCHES):
        seen = lsl.resolve_streams(_SEARCH_SECONDS)
        found = [
            each
            for each in seen
            if (wanted in (each.name(), each.source_id()) if wanted else each.type().upper() == "EEG")
        ]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"several LSL streams fit: {_named(found)}. Write lsl:NAME or lsl:SOURCE_ID.")
    sought = quoted(wanted) if wanted else "of type EEG"
    raise InputError(
        f"found no LSL stream {sought} (there is: {_named(seen) or 'none'}). "
        "Start the amplifier's program on this machine, or name its machine in lsl_api.cfg."
    )


def describe(information: Any, unit: str | None, rename: Mapping[str, str], montage: str) -> Description:
    """All of an outlet's description may be missing. A channel without a label goes by its number."""
    rate = float(information.nominal_srate())
    if not rate or information.channel_format() == library().cf_string:
        name = quoted(f"lsl:{information.name()}")
        raise InputError(f"{name} carries markers, not EEG. Name the amplifier's stream.")
    node, signals, factors = information.desc().child("channels").child("channel"), [], []
    for number in range(1, information.channel_count() + 1):
        declared = re.sub(r"^(?:1e|10\^)", "", node.child_value("unit").strip().lower())
        label = node.child_value("label").strip() or f"#{number}"
        signals.append(Signal(label, _POWERS_OF_TEN.get(declared, declared), rate))
        factors.append(node.child_value("scaling_factor").strip())
        node = node.next_sibling("channel")
    channels = describe_channels(signals, unit, rename)
    derive_montage([channel.read_as for channel in channels], montage)
    used = {column: channel for column, channel in enumerate(channels) if channel.name}
    if any(channel.unit_is_assumed for channel in used.values()):
        warn(None, "the LSL stream gives no unit. Microvolts are assumed: if that is wrong, use --unit.")
    return Description(
        rate,
        [channel.read_as for channel in used.values()],
        list(used),
        [channel.microvolts_per_unit * _factor(factors[column]) for column, channel in used.items()],
    )


def _factor(text: str) -> float:
    try:
        factor = float(text.replace(",", ".") or 1)
    except ValueError:
        factor = math.nan
    if not 0 < abs(factor) < math.inf:
        raise InputError(
            f"the LSL stream's scaling_factor is {quoted(text)}, so its amplitudes are unknown. "
            "Correct it in the amplifier's program."
        )
    return factor


def _named(streams: list[Any]) -> str:
    return listed(
        sorted(f"{quoted(each.name())} with source id {quoted(each.source_id())}" for each in streams)
    )
