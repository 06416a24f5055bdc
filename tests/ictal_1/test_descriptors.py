import numpy as np
import pytest
from scipy import signal, stats

from ictal import InputError
from ictal.dsp import DESCRIPTORS, describe_windows

TIMES = np.arange(256) / 64


@pytest.fixture(scope="module")
def windows():
    noise = np.random.default_rng(0).standard_t(5, (21, 256))
    return (20 * signal.lfilter([1], [1, -0.8], noise)).astype(np.float32)


def described(windows):
    return dict(zip(DESCRIPTORS, describe_windows(np.atleast_2d(windows)), strict=True))


def test_the_waveform_agrees_with_scipy(windows):
    columns = described(windows)
    centred = windows - windows.mean(axis=1, keepdims=True)
    size = np.log(np.abs(centred).mean(axis=1))
    expected = {
        "amplitude": size,
        "line_length": np.log(np.abs(np.diff(windows)).sum(axis=1) / 256),
        "skewness": np.log1p(np.abs(stats.skew(windows, axis=1))),
        "kurtosis": np.log(stats.kurtosis(windows, axis=1, fisher=False)),
        "amplitude_floor": np.log(np.abs(centred).reshape(-1, 8, 32).mean(axis=2).min(axis=1)) - size,
        "last_amplitude": np.log(np.abs(centred[:, -64:]).mean(axis=1)) - size,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(columns[name], values, atol=1e-4, err_msg=name)


def test_the_band_shares_agree_with_a_periodogram(windows):
    hertz, power = signal.periodogram(windows, 64, ("tukey", 0.25), detrend=False)
    total = power[:, (hertz >= 0.5) & (hertz < 26)].sum(axis=1)
    bands = {name: values for name, values in described(windows).items() if name.startswith("share_")}
    assert len(bands) == 11
    for name, values in bands.items():
        low, high = map(float, name.split("_")[1:])
        share = power[:, (hertz >= low) & (hertz < high)].sum(axis=1) / total
        np.testing.assert_allclose(values, np.log(share) / 2, atol=0.03, err_msg=name)


def test_rhythmicity_agrees_with_a_direct_autocorrelation(windows):
    for window, given in zip(windows, described(windows)["slope_rhythmicity"], strict=True):
        slope = np.diff(window)
        lags = np.correlate(slope, slope, "full")[len(slope) - 1 :][:32] / (slope @ slope)
        assert given == pytest.approx((lags - np.minimum.accumulate(lags)).max() / 2, abs=1e-4)


@pytest.mark.parametrize("hertz", [2, 4, 8])
def test_a_rhythm_is_found_at_its_frequency(hertz, windows):
    columns = described(50 * np.sin(2 * np.pi * hertz * TIMES))
    assert np.exp(columns["peak_frequency"]) == pytest.approx(hertz, abs=0.26)
    assert np.exp(columns["rhythm_frequency"]) == pytest.approx(hertz, rel=0.01)
    assert columns["rhythmicity"] > 0.85 > 0.5 > described(windows)["rhythmicity"].max()


def test_gain_moves_only_the_two_sizes_and_polarity_nothing(windows):
    change = describe_windows(-4 * windows) - describe_windows(windows)
    np.testing.assert_allclose(change[:2], np.log(4), atol=1e-4)
    np.testing.assert_allclose(change[2:], 0, atol=1e-3)


def test_a_window_gives_the_same_bits_in_any_batch(windows):
    alone = np.hstack([describe_windows(window[None]) for window in windows])
    np.testing.assert_array_equal(describe_windows(windows), alone)


@pytest.mark.parametrize("size", [0, 1e-20, 1e8])
def test_flat_and_huge_windows_stay_finite(size, windows):
    assert np.isfinite(describe_windows(size * np.sign(windows))).all()


def test_a_window_of_another_length_is_refused():
    with pytest.raises(InputError, match="256 samples, not 100"):
        describe_windows(np.zeros((1, 100)))
