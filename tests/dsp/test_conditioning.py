"""Decoding, mixing and quality flags, against their formulas."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictal.dsp._conditioning import QualityMeter, decode_records, mix
from ictal.errors import InputError
from support.kernels import assert_close, in_chunks, noise


@pytest.mark.parametrize("width", [2, 3])
def test_records_decode_to_integer_times_gain_plus_shift(width, instruction_set):
    limit = 1 << (8 * width - 1)
    integers = np.random.default_rng(0).integers(-limit, limit, (4, 3, 37)).astype("<i4")
    integers[0, :, :2] = -limit, limit - 1
    raw = integers[..., None].view(np.uint8)[..., :width].reshape(4, -1)
    decoded = decode_records(raw, [74 * width, 0], 37, width, [0.1, -3], [1e5, 0.5])
    expected = [integers[:, 2].ravel() * 0.1 + 1e5, integers[:, 0].ravel() * -3 + 0.5]
    np.testing.assert_array_equal(decoded, np.float32(expected), strict=True)


@pytest.mark.parametrize(
    ("offsets", "width", "message"),
    [([3], 2, "do not fit"), ([-1], 2, "negative"), ([0], 4, "2 or 3"), ([0, 0], 2, "one gain")],
)
def test_an_impossible_layout_is_refused(offsets, width, message):
    with pytest.raises(InputError, match=message):
        decode_records(np.zeros((2, 10), np.uint8), offsets, 4, width, [1], [0])


def test_mix_is_a_matrix_product_that_skips_unused_inputs_and_ignores_chunking(instruction_set):
    weights, x = noise(4, 5, seed=1), noise(5, 301)
    weights[0], weights[:, 2] = 0, 0
    expected = weights.astype(float) @ x
    x[2] = np.nan
    assert_close(mix(weights, x), expected, np.float32)
    np.testing.assert_array_equal(
        np.hstack([mix(weights, c) for c in in_chunks(x, [0, 1, 70])]), mix(weights, x)
    )


def flag(block):
    if not (np.abs(block) <= 1e8).all():
        return 1
    if np.ptp(block) < 0.5:
        return 2
    if np.mean((block == block.min()) | (block == block.max())) >= 0.5:
        return 3 if np.ptp(block) >= 5 else 2
    return 4 if np.ptp(block) > 5000 else 0


def troubled_signal():
    x = noise(6, 600)
    x[1, :3], x[1, 130], x[1, 199:320], x[1, 599] = np.nan, np.inf, np.nan, -3e8
    x[2, 90:410] = 7
    x[3] = x[3].clip(-20, 20)
    x[4, [5, 299, 401]] = 6000
    return x


@pytest.mark.parametrize("block", [1, 7, 99.5, 128])
def test_quality_flags_follow_their_definition(block, instruction_set):
    x = troubled_signal()
    edges = [edge for k in range(601) if (edge := round(k * block)) <= 600]
    expected = [[flag(row[start:end]) for row in x] for start, end in pairwise(edges)]
    assert QualityMeter(6, block).push(x)[0].tolist() == expected
    assert block == 1 or set(np.ravel(expected)) == {0, 1, 2, 3, 4}


def test_missing_samples_take_the_last_good_value():
    assert QualityMeter(1, 4).push([[np.nan, 2, np.inf, 1e9, 5]])[1].tolist() == [[0, 2, 2, 2, 5]]


def test_a_brief_loss_is_filled_backwards_and_counted_but_a_second_one_is_flagged():
    x = np.arange(48, dtype=np.float32)[None] ** 1.5
    lossy, meter = x.copy(), QualityMeter(1, 16, longest_loss=4)
    lossy[0, [6, 7, 8, 9, 20, 21, 22]] = np.nan
    flags, filled = meter.push(lossy)
    assert filled[0, 6:10].tolist() == x[0, 5:1:-1].tolist()
    assert (flags.ravel().tolist(), meter.bridged) == ([0, 1, 0], [4, 0, 0])


@given(st.lists(st.integers(0, 600), max_size=8), st.sampled_from([0, 50]))
def test_neither_chunking_nor_a_restart_changes_quality(cuts, longest_loss):
    x, state, results = troubled_signal(), QualityMeter(6, 99.5, longest_loss).state(), []
    for chunk in in_chunks(x, cuts):
        meter = QualityMeter(6, 99.5, longest_loss)
        meter.restore(state)
        results.append(meter.push(chunk))
        state = meter.state()
    flags, bridged = QualityMeter(6, 99.5, longest_loss).push(x)
    np.testing.assert_array_equal(np.vstack([result[0] for result in results]), flags)
    np.testing.assert_array_equal(np.hstack([result[1] for result in results]), bridged)
