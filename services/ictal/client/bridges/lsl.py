"""An amplifier that speaks Lab Streaming Layer."""

import os
import re
import time
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.client.bridges.source import Piece, Source
from ictal.eeg.channels.identify import Signal, describe_channels
from ictal.eeg.channels.montage import derive_montage
from ictal.eeg.messages import warn
from ictal.eeg.readers.plausibility import check_signals
from ictal.eeg.recording import ArrayRecording
from ictal.eeg.text import listed, quoted
from ictal.errors import IctalError, InputError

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
level = -2
"""
_CONFIGURATIONS = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}
_SEARCHES, _SEARCH_SECONDS = 5, 2.0
_PULL_SECONDS = 0.25
# Many drivers stamp samples when they get round to sending them, so a smaller jump is only jitter.
_GAP_SECONDS = 0.5
_CLOCK_RESET_SECONDS = 10.0
_CHECK_SECONDS = 5


class LslSource(Source):
    """The stream with this name or source id, or with neither, the only stream of type EEG."""

    is_live = True

    def __init__(self, wanted: str, unit: str | None, rename: Mapping[str, str]) -> None:
        self._lsl = _library()
        self._inlet = self._lsl.StreamInlet(_find(self._lsl, wanted))
        try:
            information = self._inlet.info(timeout=10)
            self._inlet.open_stream(timeout=10)
        except RuntimeError:
            raise IctalError("the LSL stream was found, but does not answer. Restart its program.") from None
        self.name, self.rate = f"lsl:{information.name()}", float(information.nominal_srate())
        if not self.rate or information.channel_format() == self._lsl.cf_string:
            raise InputError(f"{quoted(self.name)} carries markers, not EEG. Name the amplifier's stream.")
        channels = describe_channels(_signals(information), unit, rename)
        derive_montage([channel.read_as for channel in channels])
        self._indices = [index for index, channel in enumerate(channels) if channel.name]
        used = [channels[index] for index in self._indices]
        if any(channel.unit_is_assumed for channel in used):
            warn(None, "the LSL stream gives no unit. Microvolts are assumed: if that is wrong, use --unit.")
        self.labels = [channel.read_as for channel in used]
        self._scales = np.array([[channel.microvolts_per_unit] for channel in used])
        self.start = datetime.now()
        self.start_clock = self.start.time()

    def pieces(self, position: int, stop: Event) -> Iterator[Piece]:
        if position:
            raise InputError("an LSL stream cannot be resumed, as its past is gone. Use a new --stream-id.")
        clock, first = SampleClock(self.rate), np.empty((len(self.labels), 0))
        while not stop.is_set():
            values, stamps = self._pull()
            if len(stamps):
                with np.errstate(over="ignore"):
                    samples = (values.T[self._indices] * self._scales).astype(np.float32)
                if first.shape[1] < _CHECK_SECONDS * self.rate:
                    first = np.hstack((first, samples))
                    if first.shape[1] >= _CHECK_SECONDS * self.rate:
                        check_signals(ArrayRecording(first, self.labels, self.rate))
                yield from clock.place(samples, stamps, time.monotonic())

    def _pull(self) -> tuple[NDArray[Any], NDArray[np.float64]]:
        try:
            values, stamps = self._inlet.pull_chunk(_PULL_SECONDS, round(self.rate * 10), as_numpy=True)
        except self._lsl.util.LostError:
            raise IctalError(
                "the LSL stream has gone. Start its program, then this command, again."
            ) from None
        return values, np.asarray(stamps, np.float64)


class SampleClock:
    """Counts samples, and trusts time stamps only where they jump, so that drift makes no gaps."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._position = 0
        self._last: tuple[float, float] | None = None

    def place(self, samples: NDArray[np.float32], stamps: NDArray[np.float64], now: float) -> Iterator[Piece]:
        """`now` is when these arrived, by this machine's clock."""
        last_stamp, last_arrival = self._last or (stamps[0], now)
        self._last = stamps[-1], now
        steps = np.diff(stamps, prepend=last_stamp)
        # After a restart of the sender's machine, only our own clock can tell how long it was away.
        steps[steps < -_CLOCK_RESET_SECONDS] = max(now - last_arrival, _GAP_SECONDS)
        starts = sorted({0, *np.flatnonzero(steps >= _GAP_SECONDS).tolist()})
        for start, end in zip(starts, [*starts[1:], len(stamps)], strict=True):
            if steps[start] >= _GAP_SECONDS:
                self._position += round(steps[start] * self._rate) - 1
            yield Piece(samples[:, start:end], self._position)
            self._position += end - start


def _library() -> Any:
    try:
        import pylsl
    except (ImportError, RuntimeError) as error:
        raise InputError("Lab Streaming Layer needs pylsl. Install Ictal with the extra 'lsl'.") from error
    if not (os.environ.get("LSLAPICFG") or any(Path(path).expanduser().exists() for path in _CONFIGURATIONS)):
        pylsl.set_config_content(THIS_MACHINE_ONLY)
    return pylsl


def _find(lsl: Any, wanted: str) -> Any:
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


def _named(streams: list[Any]) -> str:
    return listed(
        sorted(f"{quoted(each.name())} with source id {quoted(each.source_id())}" for each in streams)
    )


def _signals(information: Any) -> list[Signal]:
    """All of a stream's description may be missing. A channel without a label goes by its number."""
    node, signals = information.desc().child("channels").child("channel"), []
    for number in range(1, information.channel_count() + 1):
        unit = re.sub(r"^(?:1e|10\^)", "", node.child_value("unit").strip().lower())
        label = node.child_value("label").strip() or f"#{number}"
        signals.append(Signal(label, _POWERS_OF_TEN.get(unit, unit), information.nominal_srate()))
        node = node.next_sibling("channel")
    return signals
