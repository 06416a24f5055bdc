"""Event and window figures, on cases small enough to count."""

import numpy as np
import pytest

from ictal.eeg.recording import Span
from ictal.learning.evaluation.figures import verdict_figures
from ictal.learning.evaluation.scoring import by_key, event_figures, tally


def test_hits_misses_false_alarms_and_the_delay_are_counted():
    counts = tally([Span(100, 40), Span(2000, 40)], [Span(105, 20), Span(1000, 10)], 3600, [112, 1004])
    figures = event_figures([counts])
    expected = {
        "sensitivity": 0.5,
        "precision": 0.5,
        "f1": 0.5,
        "false_alarms_per_day": 24,
        "median_delay": 12,
    }
    assert {name: figures[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(("onset", "found"), [(60, 0), (68, 1), (195, 1), (205, 0)])
def test_an_event_counts_from_30_s_before_a_seizure_to_60_s_after(onset, found):
    counts = tally([Span(100, 40)], [Span(onset, 5)], 600)
    assert (counts.hits, counts.found, counts.false_alarms, counts.stray_alarms) == (
        found,
        found,
        1 - found,
        1 - found,
    )


def test_each_patient_weighs_the_same_and_one_without_seizures_has_no_sensitivity():
    hit, miss, quiet = (
        tally([Span(10, 20)], [Span(10, 20)], 60),
        tally([Span(10, 20)], [], 60),
        tally([], [], 60),
    )
    patients = by_key([("a", hit), ("a", hit), ("a", hit), ("b", miss), ("c", quiet)])
    figures = event_figures(list(patients.values()))
    assert (figures["sensitivity"], figures["found"], figures["seizures"]) == (0.5, 3, 4)
    assert event_figures([quiet])["sensitivity"] is None


def test_the_publications_shares_come_from_one_confusion_table():
    counts = (3, 1, 2, 4)
    assert verdict_figures(
        np.repeat([True, True, False, False], counts), np.repeat([True, False, True, False], counts)
    ) == pytest.approx(
        {
            "accuracy": 0.7,
            "sensitivity": 0.75,
            "specificity": 4 / 6,
            "precision": 0.6,
            "false_discovery_rate": 0.4,
            "false_negative_rate": 0.25,
        }
    )
