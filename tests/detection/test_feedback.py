import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ictal.detection.engine import Engine, push_many
from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import load_recipe
from ictal.detection.model_file import load_model
from ictal.detection.scoring.feedback import SUSPECT, classify_with_feedback
from ictal.detection.windows.inputs import montage_for_model
from ictal.eeg.simulation import simulate
from ictal.plugin import Rows

PIPELINE = Pipeline(load_recipe("ictal-1"))


def classify(rows, _):
    return 0.3 + 0.2 * rows.column("size:vs_background")[:, 0].astype(float) + 0.1 * rows.values[:, 0, 0]


@given(seed=st.integers(0, 999), cut=st.integers(1, 199))
def test_batches_give_what_one_row_at_a_time_would(seed, cut):
    random = np.random.default_rng(seed)
    values = np.repeat(random.normal(0, 1, 40), 5).astype(np.float32).reshape(200, 1, 1)
    values[100:105] = 9
    rows = Rows(values, ("size",), ("C3-P3",), np.ones((200, 1), np.bool_), 1.0)
    expected, states = [], PIPELINE.new_states()
    for index in range(200):
        expected += classify(PIPELINE.contextualise(rows[index : index + 1], states), None).tolist()
        if expected[-1] >= SUSPECT:
            PIPELINE.heed(states)
    states = PIPELINE.new_states()
    given = [classify_with_feedback(PIPELINE, part, states, classify) for part in (rows[:cut], rows[cut:])]
    assert np.concatenate(given).tolist() == expected


def test_a_seizure_and_a_gap_in_one_shared_batch_change_nothing():
    model, eeg = load_model("ictal-1"), simulate(100, [(35, 50)], rate=128)
    montage = montage_for_model(model, eeg.labels, "hairline8")
    samples = eeg.samples[list(montage.inputs)]
    chunks = [(samples[:, : 55 * 128], 0), (samples[:, 60 * 128 :], 60 * 128)]
    alone, shared = (Engine(model, montage, 128) for _ in range(2))
    expected = np.concatenate([alone.push(*chunk).probability for chunk in chunks])
    updates = push_many([(shared, *chunk) for chunk in chunks])
    assert expected.max() > 0.9
    np.testing.assert_array_equal(np.concatenate([update.probability for update in updates]), expected)
    assert shared.snapshot() == alone.snapshot()


def test_a_seizure_that_arrives_a_second_at_a_time_is_heeded_as_in_a_file():
    model, eeg = load_model("ictal-1"), simulate(100, [(35, 50)], rate=128)
    montage = montage_for_model(model, eeg.labels, "hairline8")
    samples = eeg.samples[list(montage.inputs)]
    live, whole = (Engine(model, montage, 128) for _ in range(2))
    given = np.concatenate([live.push(second).probability for second in np.split(samples, 100, axis=1)])
    assert given.max() > 0.9
    np.testing.assert_array_equal(given, whole.push(samples).probability)
    np.testing.assert_array_equal(live.scorer.state[0]["channels"], whole.scorer.state[0]["channels"])
