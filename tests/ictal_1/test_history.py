import numpy as np
import pytest

from ictal import InputError
from ictal.dsp import ChannelMemory
from ictal.plugin import Rows, check_plugin
from ictal_plugins.ictal_1.history import TRUST, History


def rows_of(sizes, shape=0.0):
    """One channel, with two log sizes and a column that is no size."""
    values = np.stack(np.broadcast_arrays(sizes, sizes, shape), axis=1).astype(np.float32)[:, None]
    return Rows(values, ("size", "length", "shape"), ("C3-P3",), ~np.isnan(values[:, :, 0]), 1.0)


def contrast(sizes, state):
    return History().apply(rows_of(sizes), state).column("size:vs_background")[:, 0]


@pytest.fixture
def settled():
    """The state after five minutes at size 3."""
    state = {}
    contrast(np.full(300, 3.0), state)
    return state


def test_it_keeps_the_contract():
    check_plugin(History)


def test_the_trend_is_a_running_mean_that_starts_from_the_first_row():
    sizes = np.random.default_rng(0).normal(3, 1, 40)
    expected, mean = [], 0.0
    for count, size in enumerate(sizes, start=1):
        expected.append(mean := mean + (size - mean) / min(count, 5))
    np.testing.assert_allclose(History().apply(rows_of(sizes), {}).column("size:trend")[:, 0], expected, 1e-5)


def test_a_cold_start_shows_no_contrast_until_a_background_is_learnt():
    rows = History().apply(rows_of(np.linspace(4, 3, 60)), {})
    assert not rows.column("size:vs_background")[:8].any()
    assert rows.column(TRUST)[[7, 17, 27], 0].tolist() == [0, 0.5, 1]


def test_the_background_resists_a_sudden_rise_but_follows_a_fall(settled):
    other = {name: array.copy() for name, array in settled.items()}
    assert contrast(np.full(180, 5.0), settled)[-1] > 1.4
    assert contrast(np.full(180, 1.0), other)[-1] > -0.8


def test_the_background_follows_a_slow_rise_such_as_deepening_sleep(settled):
    assert contrast(np.linspace(3, 4, 900), settled).max() < 0.25


def test_a_lasting_change_that_is_no_seizure_is_learnt_in_the_end(settled):
    assert contrast(np.full(1800, 5.0), settled)[-1] < 0.05


def test_half_an_hour_of_suspect_rows_never_becomes_the_background(settled):
    for _ in range(1800 // 3):
        last = contrast(np.full(3, 3.2), settled)
        History().heed(settled)
    assert last[-1] == pytest.approx(0.2, abs=1e-3)
    assert contrast(np.full(900, 3.2), settled)[-1] < 0.01


@pytest.mark.parametrize("cause", ["gap", "fault"])
def test_a_break_ends_the_trend_and_keeps_the_background(cause, settled):
    if cause == "gap":
        History().resume(settled)
    else:
        assert np.isnan(contrast(np.full(5, np.nan), settled)).all()
    assert contrast(np.full(1, 5.0), settled)[0] == pytest.approx(2)


def test_a_state_of_another_shape_is_refused():
    memory = ChannelMemory(trend=5, delay=8, background=180, patience=600, acquaintance=20, tolerance=0.3)
    with pytest.raises(InputError, match="state must be"):
        memory.follow(np.zeros((1, 2, 3)), memory.new_state(3, 3))
