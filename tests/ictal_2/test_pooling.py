"""How `waveform-ensemble` combines its members' log-odds."""

import numpy as np
import pytest
from scipy.special import logit, logsumexp

from ictal.eeg.channels.montage import nominal_channels
from ictal.plugin import Windows
from ictal_plugins.waveform_ensemble.pooling import Pooling

FULL = nominal_channels("full")
POOLING = Pooling(waveform_members=1, waveform_share=0.25, ceiling=3, caution=1.5, field_share=0.5)


def log_odds(each, channels, usable=None, pooling=POOLING):
    usable = np.ones(each.shape[1:], bool) if usable is None else usable
    windows = Windows(np.zeros((*usable.shape, 1), np.float32), channels, usable)
    return logit(pooling.scores(each, windows).probability)


def seen_in(seizing, channels):
    return np.broadcast_to([4.0 if name in seizing else -4.0 for name in channels], (3, 1, len(channels)))


def test_it_equals_a_direct_formula():
    random = np.random.default_rng(0)
    each = random.normal(0, 3, (3, 60, len(FULL)))
    usable = random.random(each.shape[1:]) < np.linspace(0.1, 1, 60)[:, None]
    usable[:, 0] = True

    def combined(window, kept):
        waveform, *descriptors = logsumexp(each[:, window, kept], axis=1) - np.log(len(kept))
        return 0.25 * waveform + 0.75 * min(np.mean(descriptors), 3)

    def expected(window):
        good = np.flatnonzero(usable[window])
        electrodes = {electrode for name in FULL for electrode in name.split("-")}
        subsets = [[at for at in good if electrode not in FULL[at].split("-")] for electrode in electrodes]
        whole = combined(window, good)
        weakest = min([whole, *(combined(window, kept) for kept in subsets if len(kept) >= 6)])
        return (whole + weakest) / 2 - 1.5 / len(good)

    np.testing.assert_allclose(log_odds(each, FULL, usable), [expected(x) for x in range(60)], atol=1e-4)


def test_one_electrode_counts_for_less_than_a_field_of_as_many_channels():
    assert log_odds(seen_in(("F7-T7", "T7-P7"), FULL), FULL) < 0
    assert log_odds(seen_in(("F7-T7", "F3-C3"), FULL), FULL) > 1


@pytest.mark.parametrize(
    "channels",
    [nominal_channels("hairline8"), tuple(f"{name}-Cz" for name in ["F3", "F4", "C3", "C4", "P3", "P4"])],
)
def test_a_small_montage_needs_no_field(channels):
    each = seen_in(channels[:1], channels)
    without = POOLING._replace(field_share=0)
    assert log_odds(each, channels) == log_odds(each, channels, pooling=without)
