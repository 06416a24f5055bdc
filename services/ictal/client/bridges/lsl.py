"""An amplifier that speaks Lab Streaming Layer."""

import math
import time
from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import partial
from threading import Event
from typing import Self

import numpy as np

from ictal.client.bridges.clock import SampleClock
from ictal.client.bridges.lsl_inlet import Block, Inlet, local_time
from ictal.client.bridges.lsl_outlets import describe
from ictal.client.bridges.source import Piece, Source
from ictal.eeg.readers.plausibility import check_signals
from ictal.eeg.recording import ArrayRecording
from ictal.errors import InputError

# liblsl discards what has not been pulled when an outlet goes, so it is pulled more often than it is sent.
_PULL_SECONDS, _SEND_SECONDS = 0.02, 0.25
# A silent amplifier is not waited for longer, so that the server can tell watchers of the silence.
_FIRST_SAMPLE_SECONDS = 3.0
_CHECK_SECONDS = 5


class LslSource(Source):
    """One recording, which lasts as long as the amplifier's rate, channels and units stay the same."""

    is_live = True

    def __init__(self, inlet: Inlet) -> None:
        self._inlet, self._description = inlet, inlet.description
        self.name, self.rate, self.labels = (
            f"lsl:{inlet.name}",
            inlet.description.rate,
            inlet.description.labels,
        )
        origin = local_time()
        while not (first := self._gather()) and local_time() < origin + _FIRST_SAMPLE_SECONDS:
            pass
        if first:
            origin = first.arrival - len(first.stamps) / self.rate
        self._clock = SampleClock(self.rate, origin)
        self._first = first
        self.start = datetime.fromtimestamp(time.time() - (local_time() - origin))
        self.start_clock = self.start.time()

    @classmethod
    def find(cls, wanted: str, unit: str | None, rename: Mapping[str, str], montage: str = "auto") -> Self:
        """The stream with this name or source id, or with neither, the only stream of type EEG."""
        return cls(Inlet(wanted, partial(describe, unit=unit, rename=rename, montage=montage)))

    def check_resumption(self, position: int) -> None:
        if position:
            raise InputError("an LSL stream cannot be resumed, as its past is gone. Use a new --stream-id.")

    def pieces(self, position: int, stop: Event) -> Iterator[Piece]:
        block, checked = self._first, np.empty((len(self.labels), 0))
        while self._inlet.description == self._description:
            if block:
                self._clock.add(*block)
                if checked.shape[1] < _CHECK_SECONDS * self.rate:
                    checked = np.hstack((checked, block.samples))
                    if checked.shape[1] >= _CHECK_SECONDS * self.rate:
                        check_signals(ArrayRecording(checked, self.labels, self.rate))
            yield from self._clock.take(block.arrival if block else local_time())
            self.fault = self._inlet.fault or self._rate_fault()
            if stop.is_set():
                break
            if not (block := self._gather()):
                self._inlet.recover()
        self.fault = None
        yield from self._clock.take(math.inf)

    def next_recording(self) -> Source | None:
        return None if self._inlet.description == self._description else LslSource(self._inlet)

    def _gather(self) -> Block | None:
        blocks, until = [], local_time() + _SEND_SECONDS
        while local_time() < until:
            time.sleep(_PULL_SECONDS)
            if block := self._inlet.pull():
                blocks.append(block)
        if not blocks:
            return None
        samples, stamps, arrivals = zip(*blocks, strict=True)
        return Block(np.hstack(samples), np.concatenate(stamps), arrivals[-1])

    def _rate_fault(self) -> str | None:
        if (measured := self._clock.meter.mismatch) is None:
            return None
        cause = (
            "Samples are being lost, or that rate is wrong" if measured < self.rate else "That rate is wrong"
        )
        return (
            f"the LSL stream does not keep to its sampling rate ({measured:.0f} samples arrive in a second, "
            f"and it declares {self.rate:g} Hz). {cause}, so seizures may be missed. Check the amplifier."
        )
