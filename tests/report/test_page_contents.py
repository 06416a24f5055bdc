"""What the review page holds, checked without a browser."""

import re
from html import unescape

import numpy as np
import pytest
from scipy import signal

from ictal.detection.events.burden import StatusRule
from ictal.detection.model.fitted import Model
from ictal.detection.model_file import load_model
from ictal.detection.offline import Settings
from ictal.eeg.readers.open import open_recording
from ictal.plugin import Scores
from ictal.report.page import contents
from ictal.report.page.montages import side_of
from support.cli import ictal
from support.edf import note, save, stamps
from support.models import small_model
from support.pages import RATE, data_of, levels_of, page_of, recording_of, simulation

pytestmark = pytest.mark.filterwarnings("ignore::ictal.errors.IctalWarning")


def words_of(page):
    return " ".join(unescape(re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", page)).split())


def test_the_answer_the_model_and_the_caveat_can_be_read_without_scripts():
    words = words_of(page_of(recording_of(), spans=[(50, 30), (140, 42)]))
    assert "2 suspected seizures" in words
    assert "Total burden 1 min 12 s 36.0% of the 3 min 20 s assessed" in words
    assert "Peak hourly burden 2.0%" in words
    assert small_model().name in words
    assert "not a certified medical device" in words
    assert "status epilepticus" not in words


def test_status_epilepticus_comes_first():
    page = page_of(recording_of(), settings=Settings(status_rule=StatusRule(continuous=20)))
    assert re.search(
        r"Suspected status epilepticus at 00:01:1\d, one seizure of 20 s.*2 suspected", words_of(page)
    )


def test_a_quiet_recording_says_how_much_was_assessed_and_why_not_the_rest():
    samples = simulation().samples[:, : 40 * RATE].copy()
    samples[:, 30 * RATE :] = 0
    words = words_of(page_of(recording_of(samples)))
    assert "No seizure found in the 30 s assessed" in words
    assert "May hold seizures: flat signal 10 s" in words


def test_the_patients_name_appears_nowhere_unless_asked_for(tmp_path):
    notes = stamps(10, note(1, "Mrs QUIXOTE says Zebulon is awake"))
    path = save(
        tmp_path / "ZebulonQuixote_2.edf", None, notes, patient="H-4711 M 02-MAY-2019 Zebulon_Quixote"
    )
    assert ictal("detect", path, "--report", tmp_path / "plain.html").status == 0
    assert ictal("detect", path, "--report", tmp_path / "named.html", "--show-name").status == 0
    plain = (tmp_path / "plain.html").read_text(encoding="utf-8")
    assert not re.search("zebulon|quixote|H-4711|MAY-2019", plain, re.IGNORECASE)
    assert "It lacks Fp1" in plain
    assert str(tmp_path) not in plain
    assert "Mrs [name] says [name] is awake" in plain
    assert "Zebulon Quixote" in words_of((tmp_path / "named.html").read_text(encoding="utf-8"))


def test_the_spectrogram_matches_scipy_and_each_side_shows_its_own_rhythm():
    seconds = np.arange(60 * RATE) / RATE
    samples = np.random.default_rng(0).normal(0, 4, (2, len(seconds)))
    samples += 60 * np.sin(2 * np.pi * 5 * seconds), 10 * np.sin(2 * np.pi * 8 * seconds)
    trends = data_of(page_of(recording_of(samples, ("C3-P3", "C4-P4"))))["trends"]
    low, high = trends["decibels"]
    for side, row, hertz, peak in zip(trends["sides"], samples, (5, 8), (60, 10), strict=True):
        decibels = low + (high - low) * np.median(levels_of(side["spectrogram"], 60)[::-1, 5:], axis=1)
        expected = 10 * np.log10(signal.welch(row, RATE, nperseg=2 * RATE)[1][1:41])
        assert decibels.argmax() == expected.argmax() == 2 * hertz - 1
        assert decibels.max() == pytest.approx(expected.max(), abs=0.5)
        level = levels_of(side["amplitude"], 60)[:, 5:].mean()
        assert (20 * level if level < 0.5 else 100**level) == pytest.approx(2 * peak / np.pi, rel=0.06)


def test_a_dead_electrode_is_shown_in_the_quality_and_kept_out_of_the_trends():
    samples = simulation().samples[:, : 40 * RATE].copy()
    samples[simulation().labels.index("C3"), 20 * RATE :] = np.nan
    data = data_of(page_of(recording_of(samples)))
    faults = levels_of(data["trends"]["faults"], 40)
    assert {data["channels"][row] for row in np.flatnonzero(faults[:, 30])} == {"F3-C3", "C3-P3"}
    assert not faults[:, 10].any()
    assert data["eeg"]["blocks"]["3"]["leftOut"] == {"F3-C3": "missing", "C3-P3": "missing"}
    assert np.isfinite(levels_of(data["trends"]["sides"][0]["spectrogram"], 40)[:, 30]).all()


def test_the_driver_named_is_the_feature_that_the_classifier_uses(monkeypatch):
    seen = []
    model = Model(small_model().manifest, small_model().fitted)
    monkeypatch.setattr(model, "score", lambda rows: seen.append(rows) or Scores(np.zeros(len(rows))))
    page_of(recording_of(), model=model)
    values = np.concatenate([rows.column("line_length:highest")[:, 0] for rows in seen])
    quiet, seizing = values[:40].mean(), values[55:70].mean()

    def by_line_length(rows):
        share = (rows.column("line_length:highest")[:, 0] - quiet) / (seizing - quiet)
        return Scores(1 / (1 + np.exp(5 - 10 * share)))

    monkeypatch.setattr(model, "score", by_line_length)
    events = data_of(page_of(recording_of(), model=model))["events"]
    assert [event["drivers"] for event in events] == 2 * [
        [{"name": "line length", "share": 1, "raised": True}]
    ]


def test_with_little_room_every_event_keeps_its_onset_and_end(monkeypatch):
    monkeypatch.setattr(contents, "_MOST_CHARACTERS", 330_000)
    page = page_of(recording_of(), spans=[(25, 100), (165, 20)])
    data = data_of(page)
    assert {"1", "2", "3", "12", "15", "16", "17", "18"} <= set(data["eeg"]["blocks"])
    assert not data["eeg"]["complete"]
    assert len(page) < 330_000 + 100_000


@pytest.mark.parametrize("recipe", ["envelope", "ncse", "synchrony"])
def test_every_kind_of_model_gets_a_page(recipe):
    samples = simulation().samples[:, 20 * RATE : 80 * RATE]
    data = data_of(page_of(recording_of(samples), model=small_model(recipe), spans=[(30, 30)]))
    assert np.isfinite(levels_of(data["trends"]["probability"], 60)[0, 35:55]).all()
    assert data["montages"][0]["title"] == "Longitudinal bipolar"
    assert data["events"][0]["risen"]


def test_the_shipped_model_places_and_explains_a_left_sided_seizure():
    data = data_of(page_of(recording_of(), model=load_model()))
    event = data["events"][0]
    assert data["localises"]
    assert side_of(event["channels"][0]) == side_of(event["risen"][0]) == "left"
    assert 0 < sum(driver["share"] for driver in event["drivers"]) <= 1.01


def test_a_real_recording_keeps_its_ecg_and_its_mains_hum_is_noticed(shared):
    path = min((shared / "data/icu-patterns").rglob("*.edf"))
    data = data_of(page_of(open_recording(path)))
    assert data["montages"][0]["channels"][-1]["name"] == "ECG"
    assert (data["eeg"]["rate"], data["eeg"]["mains"], data["eeg"]["complete"]) == (200, 60, True)


def test_a_doubt_about_the_unit_reaches_the_page():
    page = page_of(recording_of(simulation().samples[:, : 30 * RATE] / 1000), spans=[])
    assert "probably in mV" in re.search(r'<div id="doubts">.*?</div>', page)[0]
