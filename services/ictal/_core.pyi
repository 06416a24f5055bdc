"""The Rust core. Call it through `ictal.dsp`, which prepares the arguments."""

from collections.abc import Sequence
from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "Forest",
    "InterferenceMeter",
    "Layers",
    "Memory",
    "Network",
    "QualityMeter",
    "Stream",
    "decode_records",
    "describe_windows",
    "descriptor_names",
    "envelopes",
    "fir",
    "hilbert",
    "instruction_set",
    "instruction_sets",
    "mix",
    "morlet_power",
    "processors",
    "set_instruction_set",
    "set_threads",
    "sosfilt",
    "sosfiltfilt",
    "threads",
    "wavelet_coherence",
    "windowed_plv",
]

def threads() -> int: ...
def set_threads(count: int) -> None: ...
def processors() -> int: ...
def instruction_sets() -> list[str]: ...
def instruction_set() -> str: ...
def set_instruction_set(name: str) -> None: ...
def sosfilt(sos: NDArray[np.float64], x: NDArray[Any]) -> NDArray[Any]: ...
def sosfiltfilt(sos: NDArray[np.float64], x: NDArray[Any]) -> NDArray[Any]: ...
def fir(taps: NDArray[np.float64], x: NDArray[Any]) -> NDArray[Any]: ...
def hilbert(x: NDArray[Any]) -> NDArray[Any]: ...
def windowed_plv(analytic: NDArray[Any], window: int, step: int) -> NDArray[Any]: ...
def envelopes(x: NDArray[Any], spacing: int) -> tuple[NDArray[Any], NDArray[Any]]: ...
def morlet_power(
    x: NDArray[Any], rate: float, wavelets: Sequence[tuple[float, float]], step: int, margin: int
) -> NDArray[Any]: ...
def wavelet_coherence(
    x: NDArray[Any],
    rate: float,
    wavelets: Sequence[tuple[float, float]],
    window: int,
    step: int,
    margin: int,
    normalise: bool,
) -> NDArray[Any]: ...
def decode_records(
    raw: NDArray[np.uint8],
    offsets: Sequence[int],
    samples_per_record: int,
    sample_bytes: int,
    gains: Sequence[float],
    shifts: Sequence[float],
) -> NDArray[np.float32]: ...
def mix(weights: NDArray[np.float32], x: NDArray[np.float32]) -> NDArray[np.float32]: ...

@final
class InterferenceMeter:
    def __new__(
        cls, channels: int, block_samples: float, rate: float, subtracted: bool, received: int
    ) -> Self: ...
    def push(self, x: NDArray[np.float32]) -> NDArray[np.uint8]: ...
    def state(self) -> bytes: ...
    def restore(self, state: bytes) -> None: ...

@final
class QualityMeter:
    def __new__(cls, channels: int, block_samples: float, longest_loss: int = 0) -> Self: ...
    def bridged(self) -> list[int]: ...
    def push(self, x: NDArray[np.float32]) -> tuple[NDArray[np.uint8], NDArray[np.float32]]: ...
    def state(self) -> bytes: ...
    def restore(self, state: bytes) -> None: ...

@final
class Stream:
    @staticmethod
    def sos(sos: NDArray[np.float64], channels: int) -> Stream: ...
    @staticmethod
    def fir(taps: Sequence[float], channels: int) -> Stream: ...
    @staticmethod
    def resampler(source_rate: float, target_rate: float, channels: int) -> Stream: ...
    @property
    def lookahead(self) -> int: ...
    def push(self, x: NDArray[np.float32]) -> NDArray[np.float32]: ...
    def flush(self) -> NDArray[np.float32]: ...
    def state(self) -> bytes: ...
    def restore(self, state: bytes) -> None: ...

@final
class Forest:
    def __new__(
        cls,
        feature: NDArray[np.int64],
        threshold: NDArray[np.float64],
        left: NDArray[np.int64],
        right: NDArray[np.int64],
        value: NDArray[np.float64],
        missing_left: NDArray[np.uint8],
        roots: NDArray[np.int64],
        columns: int,
    ) -> Self: ...
    def predict(self, x: NDArray[np.float32]) -> NDArray[np.float32]: ...

def descriptor_names() -> list[str]: ...
def describe_windows(x: NDArray[np.float32]) -> NDArray[np.float32]: ...

@final
class Network:
    def __new__(
        cls,
        first: NDArray[np.float32],
        first_bias: NDArray[np.float32],
        own: NDArray[np.float32],
        head: NDArray[np.float32],
        second_bias: NDArray[np.float32],
        last: NDArray[np.float32],
        last_bias: float,
    ) -> Self: ...
    def score(self, x: NDArray[np.float32], usable: NDArray[np.uint8]) -> NDArray[np.float32]: ...

@final
class Memory:
    def __new__(
        cls,
        trend: float,
        delay: int,
        background: float,
        patience: float,
        acquaintance: float,
        tolerance: float,
    ) -> Self: ...
    def state_size(self, columns: int) -> int: ...
    def follow(self, x: NDArray[np.float32], state: NDArray[np.float32]) -> NDArray[np.float32]: ...

@final
class Layers:
    def __new__(cls, inputs: int) -> Self: ...
    @property
    def outputs(self) -> int: ...
    @property
    def state_size(self) -> int: ...
    def convolution(
        self, weights: tuple[NDArray[np.float32], NDArray[np.float32]], stride: int, relu: bool
    ) -> Layers: ...
    def mean(self, width: int) -> Layers: ...
    def recurrent(
        self,
        gated: tuple[NDArray[np.float32], NDArray[np.float32]],
        mixed: tuple[NDArray[np.float32], NDArray[np.float32]],
        least_share: float,
    ) -> Layers: ...
    def across_channels(
        self,
        own: tuple[NDArray[np.float32], NDArray[np.float32]],
        shared: tuple[NDArray[np.float32], NDArray[np.float32]],
    ) -> Layers: ...
    def run(
        self, x: NDArray[np.float32], usable: NDArray[np.uint8], state: NDArray[np.float32]
    ) -> NDArray[np.float32]: ...
