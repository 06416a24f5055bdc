"""The neural network of `ictal-1`, once trained."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictal import _core
from ictal.dsp._arguments import as_array


class ChannelScorer:
    """A two-layer ReLU network that scores each channel from its own row and the mean of all channels.

    The first layer is `x @ first + first_bias`, where the bias has a row for each channel. The second is
    `hidden @ own + pooled @ head + second_bias`, where `pooled` is the mean of `hidden` over the usable
    channels followed by the reciprocal of their number. The score is `second @ last + last_bias`.
    A window's scores do not depend on the other windows of the batch.
    """

    def __init__(
        self,
        *,
        first: ArrayLike,
        first_bias: ArrayLike,
        own: ArrayLike,
        head: ArrayLike,
        second_bias: ArrayLike,
        last: ArrayLike,
        last_bias: float,
    ) -> None:
        self._network = _core.Network(
            as_array("first", first, np.float32, 2),
            as_array("first_bias", first_bias, np.float32, 2),
            as_array("own", own, np.float32, 2),
            as_array("head", head, np.float32, 2),
            as_array("second_bias", second_bias, np.float32, 1),
            as_array("last", last, np.float32, 1),
            last_bias,
        )

    def score(self, x: ArrayLike, usable: ArrayLike) -> NDArray[np.float32]:
        """Take (windows, channels, columns), and return (windows, channels): -inf where not `usable`."""
        flags = as_array("usable", usable, np.bool_, 2).view(np.uint8)
        return self._network.score(as_array("x", x, np.float32, 3), flags)
