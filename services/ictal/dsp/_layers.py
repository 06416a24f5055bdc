"""Run a trained neural network in the Rust core. It is public as `ictal.plugin.Layers`."""

from copy import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictal import _core
from ictal.dsp._arguments import as_array, as_count, as_number
from ictal.errors import InputError

_Floats = NDArray[np.float32]


class Layers:
    """A stack of layers that turns each channel's row of `inputs` numbers into another row.

    Each method returns a longer stack. Matrices have a row for each input. To the last bit, a window's
    result does not depend on how many windows share a call.
    """

    def __init__(self, inputs: int) -> None:
        self._stack = _core.Layers(as_count("inputs", inputs))

    def dense(self, weights: ArrayLike, bias: ArrayLike, *, relu: bool = True) -> Self:
        """`x @ weights + bias`."""
        affine = _affine(weights, bias)
        if len(affine[0]) != self._stack.outputs:
            raise InputError(f"weights needs {self._stack.outputs} rows, not {len(affine[0])}")
        return self._with(self._stack.convolution(affine, 1, relu))

    def convolution(self, weights: ArrayLike, bias: ArrayLike, *, stride: int = 1) -> Self:
        """A convolution without padding, and a ReLU. A row is read as (frames, features), and stays so.

        `weights` is (kernel, features, units), and the steps must end at the last frame.
        """
        kernel = as_array("weights", weights, np.float32, 3)
        frames, features, units = kernel.shape
        affine = _affine(kernel.reshape(frames * features, units), bias)
        return self._with(self._stack.convolution(affine, as_count("stride", stride) * features, True))

    def mean(self, features: int) -> Self:
        """The mean over the frames of a row that is (frames, `features`)."""
        return self._with(self._stack.mean(as_count("features", features)))

    def recurrent(
        self,
        gated: ArrayLike,
        gated_bias: ArrayLike,
        mixed: ArrayLike,
        mixed_bias: ArrayLike,
        *,
        least_share: float,
    ) -> Self:
        """A gated running mean over the windows, which is the only layer that remembers.

        The halves of `x @ gated + gated_bias` are `value` and `gate`. The memory starts at 0, and moves
        towards `value` by a share from `least_share` to 1, as `gate / (1 + abs(gate))` goes from -1 to 1.
        The result is `relu(x + relu(memory) @ mixed + mixed_bias)`.
        """
        weights = _affine(gated, gated_bias), _affine(mixed, mixed_bias)
        return self._with(self._stack.recurrent(*weights, as_number("least_share", least_share)))

    def across_channels(self, own: ArrayLike, shared: ArrayLike, bias: ArrayLike) -> Self:
        """`relu(x @ own + pooled @ shared + bias)`.

        `pooled` is the mean of `x` over the usable channels, followed by the reciprocal of their number.
        """
        first = _affine(own, bias)
        return self._with(self._stack.across_channels(first, _affine(shared, np.zeros_like(first[1]))))

    def new_state(self, channels: int) -> _Floats:
        """The memory of a stream that has seen nothing: all zeros."""
        return np.zeros(as_count("channels", channels) * self._stack.state_size, np.float32)

    def run(self, x: ArrayLike, usable: ArrayLike, state: _Floats) -> _Floats:
        """Take one stream's next (windows, channels, `inputs`), and update `state` in place.

        A channel that is not `usable` (windows, channels) gives zeros, and keeps its memory as it is.
        """
        if not (type(state) is np.ndarray and state.dtype == np.float32 and state.ndim == 1):
            raise InputError("state must be an array from new_state")
        flags = as_array("usable", usable, np.bool_, 2).view(np.uint8)
        return self._stack.run(as_array("x", x, np.float32, 3), flags, state)

    def _with(self, stack: _core.Layers) -> Self:
        longer = copy(self)
        longer._stack = stack
        return longer


def _affine(weights: ArrayLike, bias: ArrayLike) -> tuple[_Floats, _Floats]:
    return as_array("weights", weights, np.float32, 2), as_array("bias", bias, np.float32, 1)
