import numpy as np
import pytest

from ictal.dsp import ChannelScorer
from ictal.errors import InputError

pytestmark = pytest.mark.usefixtures("instruction_set")


def network(channels=8, columns=7, width=20, half=5):
    """Weights, and 30 windows in which some channels are unusable."""
    random = np.random.default_rng(0)
    shapes = {
        "first": (columns, width),
        "first_bias": (channels, width),
        "own": (width, half),
        "head": (width + 1, half),
        "second_bias": (half,),
        "last": (half,),
    }
    weights = {name: random.normal(0, 0.3, shape) for name, shape in shapes.items()} | {"last_bias": 0.5}
    usable = random.random((30, channels)) < 0.8
    return weights, np.where(usable[..., None], random.normal(size=(30, channels, columns)), np.nan), usable


@pytest.mark.parametrize("sizes", [(1, 1, 2, 1), (8, 7, 20, 5), (18, 161, 64, 32)])
def test_it_agrees_with_the_formula(sizes):
    weights, x, usable = network(*sizes)
    expected = np.full(usable.shape, -np.inf)
    for window in np.flatnonzero(usable.any(axis=1)):
        kept = usable[window]
        hidden = np.maximum(x[window] @ weights["first"] + weights["first_bias"], 0)[kept]
        shared = np.append(hidden.mean(axis=0), 1 / kept.sum()) @ weights["head"] + weights["second_bias"]
        expected[window, kept] = np.maximum(hidden @ weights["own"] + shared, 0) @ weights["last"] + 0.5
    np.testing.assert_allclose(ChannelScorer(**weights).score(x, usable), expected, atol=1e-4)


def test_no_bit_depends_on_the_batch():
    weights, x, usable = network()
    scorer = ChannelScorer(**weights)
    alone = [scorer.score(x[window, None], usable[window, None])[0] for window in range(len(x))]
    np.testing.assert_array_equal(scorer.score(x, usable), alone)
    assert scorer.score(x[:0], usable[:0]).shape == (0, 8)


def test_a_nan_in_a_usable_channel_shows():
    weights, x, usable = network()
    x[0, usable[0].argmax(), 0] = np.nan
    assert np.isnan(ChannelScorer(**weights).score(x, usable)[0, usable[0]]).all()


@pytest.mark.parametrize("name", ["first", "first_bias", "own", "head", "second_bias", "last"])
def test_weights_that_do_not_fit_together_are_refused(name):
    weights, _, _ = network()
    for damaged in (weights[name][..., :-1], weights[name][:0]):
        with pytest.raises(InputError, match=name):
            ChannelScorer(**weights | {name: damaged})


def test_windows_of_another_shape_are_refused():
    weights, x, usable = network()
    for given in ((x[..., 1:], usable), (x[:, 1:], usable[:, 1:]), (x, usable[1:])):
        with pytest.raises(InputError, match="must be shaped"):
            ChannelScorer(**weights).score(*given)
