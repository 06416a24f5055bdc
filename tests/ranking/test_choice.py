"""From scores to a cohort's order, and from that to pairs."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictal.eeg.channels.electrodes import TEN_TWENTY
from ictal.eeg.channels.montage import derive_montage, nominal_channels
from ictal.learning.ranking.coverage import Coverage
from ictal.learning.ranking.pairs import pairs_of_best, propose_pairs
from ictal.learning.ranking.rankings import cohort_ranking, patient_ranking

REFERENTIAL, BIPOLAR = TEN_TWENTY, nominal_channels("full")


def ranking(*best):
    order = [*best, *(name for name in TEN_TWENTY if name not in best)]
    return patient_ranking({name: -place for place, name in enumerate(order)}, {})


def test_a_prior_weighs_places_and_zero_rules_an_electrode_out():
    scores = {"C3": 0.9, "C4": -5.0, "P3": 0.1, "P4": 0.2}
    assert list(patient_ranking(scores, {})) == ["C3", "P4", "P3", "C4"]
    assert patient_ranking(scores, {"P3": 4, "P4": 0}) == {"P3": 1, "C3": 0.5, "C4": 0.125}


def test_points_favour_a_high_place_and_votes_a_frequent_one():
    rest = TEN_TWENTY[:8]
    patients = [ranking("O2", *rest, "O1"), ranking("O2", *rest, "O1"), ranking("Pz", *rest, "O1")]
    points, votes = (cohort_ranking(patients, pooling) for pooling in ("points", "votes"))
    assert (points["O2"], points["O1"]) == pytest.approx((20 / 30, 3 / 30))
    assert (votes["O2"], votes["O1"]) == pytest.approx((2 / 3, 1))


def test_only_each_patients_top_ten_count():
    pooled = cohort_ranking([ranking(), ranking()], "points")
    assert list(pooled) == list(TEN_TWENTY)
    assert [score > 0 for score in pooled.values()] == [True] * 10 + [False] * 9


def test_the_published_top_five_begin_with_the_published_montage():
    pairs = propose_pairs(list(ranking("F3", "F7", "P3", "O1", "O2")), 5, Coverage([REFERENTIAL]).joins)
    assert pairs == [*nominal_channels("wearable2"), "O1-O2"]


def test_a_lone_electrode_takes_its_best_neighbour_not_a_better_distant_one():
    assert propose_pairs(list(ranking("T7", "T8", "P7")), 1, Coverage([REFERENTIAL]).joins) == ["T7-P7"]


def test_the_curve_passes_over_an_electrode_that_bipolar_chains_leave_alone():
    order = ["F3", "Fz", "C3", "Cz"]
    assert pairs_of_best(order, 2, Coverage([REFERENTIAL]).joins) == ["Fz-F3"]
    assert pairs_of_best(order, 2, Coverage([BIPOLAR]).joins) == ["F3-C3"]


@given(st.permutations(TEN_TWENTY), st.integers(1, 19), st.sampled_from([REFERENTIAL, BIPOLAR]))
def test_proposed_pairs_cover_the_top_and_can_be_derived_from_every_recording(order, top, labels):
    pairs = propose_pairs(order, top, Coverage([REFERENTIAL, labels]).joins)
    assert set(order[:top]) <= {electrode for pair in pairs for electrode in pair.split("-")}
    assert derive_montage(labels, ",".join(pairs)).channels == tuple(pairs)
