"""The bands that drove a network's alarms."""

from dataclasses import replace

import numpy as np
import pytest

from ictal.detection.offline import Settings, detect_recording, engine_for
from ictal.detection.results import Event
from ictal.detection.scoring.factory import new_scorer
from ictal.detection.windows.reading import cut_recording
from ictal.eeg.recording import ArrayRecording
from ictal.report.page.drivers import explain, network
from ictal.report.page.drivers.bands import bands_at
from ictal.report.page.drivers.stretches import read_stretches
from support.networks import tiny_model
from support.pages import data_of, page_of

pytestmark = pytest.mark.usefixtures("tiny_network")

RATE, LABELS = 128, ("C3", "P3", "C4", "P4")


def with_rhythms(*spans):
    """Noise, with a rhythm on C3 for each (onset, end, frequency)."""
    samples = np.random.default_rng(0).normal(0, 10, (4, 200 * RATE))
    seconds = np.arange(samples.shape[1]) / RATE
    for onset, end, frequency in spans:
        samples[0] += 100 * np.sin(2 * np.pi * frequency * seconds) * ((seconds >= onset) & (seconds < end))
    return ArrayRecording(samples, LABELS, RATE)


def leading_drivers(recording, model):
    settings = Settings("picu4")
    detection = detect_recording(recording, model, settings)
    explanation = explain(recording, detection, engine_for(recording, model, settings))
    return [(first.name, first.raised, first.share > 0.7) for first, *_ in explanation.drivers]


@pytest.mark.parametrize("overrides", [(), ("network.seconds=4",), ("network.seconds=2", "step=0.7")])
def test_the_band_of_each_rhythm_is_named(overrides):
    recording = with_rhythms((40, 55, 6), (110, 125, 20), (170, 185, 2))
    assert leading_drivers(recording, tiny_model(*overrides, middle=0.7)) == [
        ("theta, 4-8 Hz", True, True),
        ("beta, 13-30 Hz", True, True),
        ("delta, 0.5-4 Hz", True, True),
    ]


def test_a_rhythm_that_stops_is_lowered():
    recording = with_rhythms((0, 150, 10), (170, 200, 10))
    model = tiny_model("network.slope=-10", middle=-0.7)
    assert leading_drivers(recording, model) == [("alpha, 8-13 Hz", False, True)]


@pytest.mark.parametrize("localises", [True, False])
def test_the_page_has_the_drivers_and_says_whether_the_network_localises(localises):
    model = tiny_model(f"network.localises={str(localises).lower()}", middle=0.7)
    data = data_of(page_of(with_rhythms((40, 55, 6)), model=model, settings=Settings("picu4")))
    assert data["localises"] == localises
    assert data["events"][0]["drivers"][0]["name"] == "theta, 4-8 Hz"


def test_many_alarms_get_shorter_stretches(monkeypatch):
    recording, model, settings = with_rhythms((40, 190, 6)), tiny_model(middle=0.7), Settings("picu4")
    events = tuple(Event(onset, 2, onset + 2, 0.9, ()) for onset in range(42, 142, 2))
    detection = replace(detect_recording(recording, model, settings), events=events)
    sizes, score = [], model.score_windows
    monkeypatch.setattr(network, "_MOST_WINDOWS", 250)
    monkeypatch.setattr(
        model, "score_windows", lambda *given: sizes.append(len(given[0].usable)) or score(*given)
    )
    drivers = explain(recording, detection, engine_for(recording, model, settings)).drivers
    assert {found[0].name for found in drivers} == {"theta, 4-8 Hz"}
    assert sum(sizes) <= 12 * 250 + 200


def test_a_stretch_scores_as_it_did_in_detection_and_never_crosses_a_gap(monkeypatch):
    recording, model, settings = with_rhythms((40, 55, 6)), tiny_model(middle=0.7), Settings("picu4")
    chunks = recording.chunks

    def with_a_gap(*given, **options):
        return (one._replace(onset=one.onset + 500 * (one.onset > 0)) for one in chunks(*given, **options))

    monkeypatch.setattr(recording, "chunks", with_a_gap)
    detection, engine = detect_recording(recording, model, settings), engine_for(recording, model, settings)
    stretches = list(read_stretches(recording, engine, [130, 5, 45, 50, 125, 199], 20, engine.scorer))
    assert [(one.first, one.last) for one in stretches] == [
        (0, 5),
        (26, 45),
        (31, 50),
        (120, 125),
        (120, 130),
        (180, 199),
    ]
    scorer = new_scorer(model, detection.channels)
    items = cut_recording(recording, engine.montage, model.windowings, model.recipe.step)
    whole = np.concatenate([scorer.score(item).probability for item in items])
    for one in stretches:
        scored = new_scorer(model, detection.channels, one.state).score(one.cut)
        assert one.cut.ends == detection.times[one.first : one.last + 1].tolist()
        np.testing.assert_array_equal(scored.probability, whole[one.first : one.last + 1])


def test_only_the_bands_that_the_network_can_see_are_named():
    assert list(bands_at(32))[-1] == "beta, 13-16 Hz"
    assert list(bands_at(128))[-1] == "gamma, over 30 Hz"
