"""`ictal.plugin.Layers` against its formulas in NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from ictal.errors import InputError
from ictal.plugin import Layers

SHAPES = {
    "kernel": (5, 2, 7),
    "first": (7, 19),
    "gated": (19, 6),
    "mixed": (3, 19),
    "own": (19, 16),
    "shared": (20, 16),
    "last": (16, 2),
}
RANDOM = np.random.default_rng(0)
W = {name: RANDOM.normal(0, 0.5, shape).astype(np.float32) for name, shape in SHAPES.items()}
B = {name: RANDOM.normal(0, 0.5, shape[-1]).astype(np.float32) for name, shape in SHAPES.items()}
X = RANDOM.normal(0, 1, (30, 7, 28)).astype(np.float32)
USABLE = RANDOM.random(X.shape[:2]) < 0.8
USABLE[9] = False


def stack():
    return (
        Layers(28)
        .convolution(W["kernel"], B["kernel"], stride=3)
        .mean(7)
        .dense(W["first"], B["first"])
        .recurrent(W["gated"], B["gated"], W["mixed"], B["mixed"], least_share=0.2)
        .across_channels(W["own"], W["shared"], B["own"])
        .dense(W["last"], B["last"], relu=False)
    )


def by_formula():
    def relu(x):
        return np.maximum(x, 0)

    frames = sliding_window_view(X.reshape(30, 7, 14, 2).astype(float), 5, axis=2)[:, :, ::3]
    encoded = relu(np.einsum("wcnfk,kfu->wcnu", frames, W["kernel"]) + B["kernel"]).mean(axis=2)
    memory, result = np.zeros((7, 3)), np.zeros((30, 7, 2))
    for hidden, usable, out in zip(relu(encoded @ W["first"] + B["first"]), USABLE, result, strict=True):
        if usable.any():
            value, gate = np.split(hidden[usable] @ W["gated"] + B["gated"], 2, axis=1)
            memory[usable] += (0.6 + 0.4 * gate / (1 + abs(gate))) * (value - memory[usable])
            x = relu(hidden[usable] + relu(memory[usable]) @ W["mixed"] + B["mixed"])
            pooled = np.append(x.mean(axis=0), 1 / len(x))
            out[usable] = relu(x @ W["own"] + pooled @ W["shared"] + B["own"]) @ W["last"] + B["last"]
    return result


@pytest.mark.usefixtures("instruction_set")
def test_every_kind_of_layer_follows_its_formula_and_skips_unusable_channels():
    layers = stack()
    result = layers.run(np.where(USABLE[..., None], X, np.nan), USABLE, layers.new_state(7))
    np.testing.assert_allclose(result, by_formula(), rtol=1e-4, atol=1e-4)


@given(st.lists(st.integers(0, 30), max_size=6))
def test_chunking_changes_no_bit(cuts):
    layers = stack()
    state = layers.new_state(7)
    parts = zip(np.split(X, sorted(cuts)), np.split(USABLE, sorted(cuts)), strict=True)
    chunked = np.concatenate([layers.run(x, usable, state) for x, usable in parts])
    np.testing.assert_array_equal(chunked, layers.run(X, USABLE, layers.new_state(7)))


def test_adding_a_layer_leaves_the_shorter_stack_as_it_was():
    shorter = Layers(28)
    shorter.mean(7)
    assert shorter.run(X, USABLE, shorter.new_state(7)).shape == X.shape


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda: Layers(8).dense(W["first"], B["first"]), "needs 8 rows"),
        (lambda: Layers(7).dense(W["first"], B["own"]), "a column for each"),
        (lambda: Layers(28).convolution(W["kernel"], B["kernel"], stride=2), "do not cover"),
        (lambda: Layers(4).convolution(W["kernel"], B["kernel"]), "do not cover"),
        (lambda: Layers(28).mean(5), "whole number of frames"),
        (
            lambda: Layers(19).recurrent(W["own"], B["own"], W["mixed"], B["mixed"], least_share=0.2),
            "recurrent layer",
        ),
        (lambda: Layers(19).across_channels(W["own"], W["own"], B["own"]), "one row more"),
        (lambda: stack().run(X[:, :, 1:], USABLE, stack().new_state(7)), "28 columns"),
        (lambda: stack().run(X, USABLE[1:], stack().new_state(7)), "usable must be"),
        (lambda: stack().run(X, USABLE, stack().new_state(6)), "state of 7 channels"),
        (lambda: stack().run(X, USABLE, np.zeros(21)), "new_state"),
    ],
)
def test_shapes_that_do_not_fit_are_refused(misuse, message):
    with pytest.raises(InputError, match=message):
        misuse()
