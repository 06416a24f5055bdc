"""Read from one amplifier's outlet, and find the amplifier again when it restarts."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictal.client.bridges.lsl_outlets import Description, find, library
from ictal.errors import IctalError, InputError

_BUFFER_SECONDS = 600
_SAMPLES_A_PULL = 4096
_FIRST_TIMEOUT, _TIMEOUT = 10.0, 2.0
# After this much silence, look for a restarted outlet. After the second, distrust the connection too.
_SEARCH_AFTER, _RECONNECT_AFTER = 2.0, 30.0
_GONE = "the LSL stream has gone. Start the amplifier's program again."
_NOT_THE_SAME = (
    "the LSL stream has gone, and one with its name may be another amplifier. "
    "If it is this patient's, start this command again."
)


class Block(NamedTuple):
    """Microvolts as (channels, samples), their stamps, and when they arrived by `local_time`."""

    samples: NDArray[np.float32]
    stamps: NDArray[np.float64]
    arrival: float


def local_time() -> float:
    """Seconds that cannot be set back, and that go on while the machine sleeps."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()


class Inlet:
    """liblsl's own recovery is off, since it accepts an outlet with another rate, labels or units."""

    name: str
    description: Description

    def __init__(self, wanted: str, describe: Callable[[Any], Description]) -> None:
        self._lsl, self._describe = library(), describe
        self._inlet: Any = None
        self._resolver: Any = None
        self._retry_at: dict[str, float] = {}
        self.fault: str | None = None
        try:
            self._connect(find(self._lsl, wanted), _FIRST_TIMEOUT)
        except RuntimeError:
            raise IctalError("the LSL stream was found, but does not answer. Restart its program.") from None

    def pull(self) -> Block | None:
        """All that has arrived, without waiting."""
        parts = []
        while self._inlet is not None:
            try:
                values, stamps = self._inlet.pull_chunk(0.0, _SAMPLES_A_PULL, as_numpy=True)
            except self._lsl.util.LostError:
                self._inlet, self.fault = None, _GONE
                break
            if len(stamps):
                parts.append((values[:, self.description.columns], stamps))
            if len(stamps) < _SAMPLES_A_PULL:
                break
        if not parts:
            return None
        self._heard_at, self._resolver = local_time(), None
        self.fault = self.fault if self._inlet is None else None
        values, stamps = map(np.concatenate, zip(*parts, strict=True))
        with np.errstate(over="ignore", invalid="ignore"):
            samples = (values * self.description.scales).T.astype(np.float32)
        return Block(samples, stamps, self._heard_at)

    def recover(self) -> None:
        """If the outlet is gone or silent and its amplifier has a new one, take that and its description."""
        silence = local_time() - self._heard_at
        if self._inlet is not None and silence < _SEARCH_AFTER:
            return
        self._resolver = self._resolver or self._lsl.ContinuousResolver(forget_after=3.0)
        seen = self._resolver.results()
        same = [each for each in seen if self._is_same_amplifier(each)]
        others = [each for each in same if each.uid() != self._outlet.uid()]
        if not same and self._inlet is None:
            has_namesake = any(each.name() == self.name for each in seen)
            self.fault = _NOT_THE_SAME if has_namesake else _GONE
        candidates = others or (same if self._inlet is None or silence > _RECONNECT_AFTER else [])
        if len(candidates) != 1 or local_time() < self._retry_at.get(candidates[0].uid(), 0):
            return
        try:
            self._connect(candidates[0], _TIMEOUT)
        except (RuntimeError, InputError) as error:
            self._retry_at = {candidates[0].uid(): local_time() + _TIMEOUT}
            if isinstance(error, InputError):
                self.fault = f"the LSL stream is back, but cannot be used: {error}"

    def _is_same_amplifier(self, outlet: Any) -> bool:
        ours = self._outlet
        if outlet.uid() == ours.uid():
            return True
        if any(getattr(outlet, key)() != getattr(ours, key)() for key in ("name", "type", "source_id")):
            return False
        # Without a source id, an outlet that began while ours was still sending is another amplifier's.
        is_later = outlet.created_at() > ours.created_at() + self._heard_at - self._connected_at
        return bool(ours.source_id() or (outlet.hostname() == ours.hostname() and is_later))

    def _connect(self, outlet: Any, timeout: float) -> None:
        inlet = self._lsl.StreamInlet(outlet, max_buflen=_BUFFER_SECONDS, recover=False)
        description = self._describe(inlet.info(timeout))
        inlet.open_stream(timeout)
        self._inlet = inlet
        self._outlet, self.name, self.description = outlet, str(outlet.name()), description
        self._connected_at = self._heard_at = local_time()
        self._resolver = self.fault = None
