from dataclasses import replace

import numpy as np
import pytest

from ictal.plugin import Examples, Rows, check_plugin
from ictal_plugins.ictal_1.classifier import ChannelNetwork, draw_chances
from ictal_plugins.ictal_1.history import TRUST
from ictal_plugins.ictal_1.network import Weights, backward, forward, shapes

SMALL = ChannelNetwork(members=2, width=8, steps=300, rate=0.02, adapting_steps=200, adapting_rate=0.02)
CHANNELS = ("F7-T7", "T7-P7", "P7-O1", "F8-T8", "T8-P8", "P8-O2")


def planted(seed, column=0):
    """Noise in which one column of one channel is raised in each seizure window; and those channels."""
    random = np.random.default_rng(seed)
    values = random.standard_normal((600, 6, 3), np.float32)
    labels, foci = np.arange(600) % 3 == 0, random.integers(6, size=600)
    values[labels, foci[labels], column] += 6
    rows = Rows(values, ("a", "b", "c"), CHANNELS, np.ones((600, 6), np.bool_), 1.0)
    return Examples(rows, labels, np.zeros(600, np.intp)), foci


def accuracy(fitted, examples):
    return np.mean((SMALL.load(fitted)(examples.rows).probability > 0.5) == examples.labels)


@pytest.fixture(scope="module")
def fitted():
    return SMALL.fit(planted(0)[0], 0)


def test_it_keeps_the_contract():
    check_plugin(replace(SMALL, steps=20))


def test_the_gradient_agrees_with_finite_differences():
    random = np.random.default_rng(0)
    weights = Weights(*(random.normal(0, 0.5, shape) for shape in shapes(4, 6)))
    inputs, error = random.standard_normal((5, 3, 4)), random.standard_normal(5)
    usable = np.arange(15).reshape(5, 3) % 4 > 0
    before = forward(weights, inputs, usable)
    for name, gradient in backward(weights, inputs, before, error)._asdict().items():
        nudge = 1e-7 * random.standard_normal(gradient.shape)
        after = forward(weights._replace(**{name: getattr(weights, name) + nudge}), inputs, usable)
        assert error @ (after.log_odds - before.log_odds) == pytest.approx((gradient * nudge).sum(), rel=1e-3)


def test_it_learns_where_a_seizure_is_from_labels_that_do_not_say(fitted):
    examples, foci = planted(1)
    named = SMALL.load(fitted)(examples.rows).channels.argmax(axis=1)
    assert accuracy(fitted, examples) > 0.95
    assert np.mean((named == foci)[examples.labels]) > 0.95


def test_the_order_of_the_channels_does_not_matter(fitted):
    rows, score = planted(1)[0].rows, SMALL.load(fitted)
    turned = replace(rows, values=rows.values[:, ::-1], channels=CHANNELS[::-1])
    np.testing.assert_allclose(score(turned).probability, score(rows).probability, atol=1e-5)


def test_an_unusable_channel_counts_as_if_it_were_not_there(fitted):
    rows, score = planted(1)[0].rows, SMALL.load(fitted)
    rows.values[:, 0], rows.usable[:, 0] = np.nan, False
    fewer = Rows(rows.values[:, 1:], rows.names, CHANNELS[1:], rows.usable[:, 1:], 1.0)
    np.testing.assert_allclose(score(rows).probability, score(fewer).probability, atol=1e-5)


def test_an_ignored_column_has_no_effect_even_after_adapting():
    blind, examples = replace(SMALL, ignored=("a",), steps=20, adapting_steps=20), planted(0)[0]
    score = blind.load(blind.adapt(blind.fit(examples, 0), examples, 0))
    before = score(examples.rows).probability
    examples.rows.values[:, :, 0] += 5
    np.testing.assert_array_equal(score(examples.rows).probability, before)


def test_adapting_learns_a_pattern_that_the_model_had_not_met(fitted):
    later = planted(3, column=1)[0]
    assert accuracy(fitted, later) < 0.75
    assert accuracy(SMALL.adapt(fitted, planted(2, column=1)[0], 0), later) > 0.95


def test_seizures_are_drawn_as_often_with_a_background_as_without():
    examples = planted(0)[0]
    is_cold = examples.labels ^ (np.arange(600) % 10 == 0)
    examples.rows.values[:, :, 2] = ~is_cold[:, None]
    chances = draw_chances(replace(examples, rows=replace(examples.rows, names=("a", "b", TRUST))), 0.3)
    for stage in (is_cold, ~is_cold):
        assert chances[stage & examples.labels].sum() / chances[stage].sum() == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("name", "factor"), [("own", np.nan), ("scale", 0), ("first", np.ones((2, 1, 1, 1)))]
)
def test_damaged_weights_are_refused_by_name(name, factor, fitted):
    with pytest.raises(ValueError, match=f"'{name}'"):
        SMALL.load(fitted | {name: fitted[name] * factor})


def test_the_other_members_are_asked_only_where_the_first_is_in_doubt(fitted):
    rows = planted(1)[0].rows
    first, both, mixed = (replace(SMALL, dismissal=at).load(fitted)(rows).probability for at in (99, -99, 0))
    dismissed = first < 0.5
    assert 0 < dismissed.sum() < len(rows)
    assert (first != both).all()
    np.testing.assert_array_equal(mixed, np.where(dismissed, first, both))


def test_every_second_member_does_without_blended_rows():
    usual, other = planted(0)[0], planted(1, column=1)[0]
    rows, labels = Rows.joined([usual.rows, other.rows]), np.tile(usual.labels, 2)
    fitted = SMALL.fit(Examples(rows, labels, np.zeros(1200, np.intp), np.arange(1200) >= 600), 0)

    def alone(member):
        own = fitted | {name: fitted[name][member : member + 1] for name in Weights._fields}
        found = replace(SMALL, members=1).load(own)(other.rows).probability > 0.5
        return found[other.labels].mean()

    assert alone(0) > 0.9
    assert alone(1) < 0.5
