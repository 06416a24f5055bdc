"""The review page, driven with a real mouse and keyboard."""

import re
from functools import cache

import numpy as np
import pytest

from ictal.eeg.annotations import read_seizures
from ictal.eeg.readers.open import open_recording
from ictal.eeg.simulation import write_edf
from ictal.report.page import contents
from support.cli import ictal
from support.edf import Trace, note, save, stamps
from support.pages import RATE, page_of, recording_of, simulation

MARKUP = "</script><img src=x onerror=document.title=1><!-- $style &amp;"

pytestmark = pytest.mark.filterwarnings("ignore::ictal.errors.IctalWarning")


@cache
def two_events():
    return page_of(recording_of(), spans=[(50, 30), (140, 30)])


def rms(values):
    return np.sqrt(np.mean(np.square(values - np.mean(values))))


def test_events_pages_and_trends_lead_to_their_eeg(review):
    reviewer = review(two_events())
    assert (reviewer.text("#event-title"), reviewer.page_start()) == ("Event 1 of 2", "00:00:47")
    reviewer.press("n")
    assert (reviewer.text("#event-title"), reviewer.page_start()) == ("Event 2 of 2", "00:02:17")
    reviewer.press("ArrowRight", "ArrowRight", "Shift+ArrowLeft")
    assert reviewer.page_start() == "00:02:36"
    reviewer.click("#events li:first-child button")
    assert reviewer.page_start() == "00:00:47"
    reviewer.click_trends(110 / 200)
    assert reviewer.page_start() == "00:01:47"
    reviewer.click_trends(160 / 200, y=12)
    assert reviewer.page_start() == "00:02:17"
    reviewer.choose("#span", "2 min")
    reviewer.click_trends(0.25)
    assert reviewer.page_start() == "00:01:44"
    assert reviewer.tab.locator("#drivers li").count() >= 1
    assert {"T7", "C3"} & set(reviewer.tab.locator("#head .electrode.involved").all_text_contents())


def test_traces_measure_true_against_the_scale_bar_in_every_montage_and_gain(review):
    reviewer = review(two_events())
    assert reviewer.channels()[:5] == ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1", "Fp2-F8"]
    reviewer.choose("#lowCut", "off")
    samples, labels = simulation().samples[:, 47 * RATE : 57 * RATE + 1], simulation().labels
    t7, p7, c3 = (samples[labels.index(name)] for name in ("T7", "P7", "C3"))
    gains = set()
    for channel, expected in [("T7-P7", t7 - p7), ("T7-C3", t7 - c3), ("C3", c3 - samples.mean(axis=0))]:
        seconds, microvolts = reviewer.trace(channel)
        np.testing.assert_allclose(seconds, np.arange(len(expected)) / RATE, atol=0.002)
        np.testing.assert_allclose(microvolts - microvolts.mean(), expected - expected.mean(), atol=3)
        gains.add(reviewer.tab.input_value("#gain"))
        reviewer.press("m", "-")
    assert len(gains) == 3


def test_filters_remove_hum_drift_and_muscle(review):
    seconds = np.arange(30 * RATE) / RATE
    hum, drift, muscle, alpha = (100 * np.sin(2 * np.pi * hertz * seconds) for hertz in (50, 0.1, 40, 8))
    pairs = ("C3-P3", "C4-P4", "F7-T7", "F8-T8")
    reviewer = review(page_of(recording_of(np.array([hum, drift, muscle, alpha]), pairs), spans=[(13, 10)]))

    def sizes():
        return [rms(reviewer.trace(pair)[1]) / rms(alpha) for pair in pairs]

    assert reviewer.tab.input_value("#notch") == "50"
    assert sizes() == pytest.approx([0, 0.1, 1, 1], abs=0.06)
    reviewer.choose("#highCut", "15 Hz")
    assert sizes()[2:] == pytest.approx([0.06, 0.96], abs=0.05)


def test_a_saved_review_trains_a_model(review, tmp_path):
    path = tmp_path / "ward/sub-01/ses-01/eeg/sub-01_ses-01_task-szMonitoring_run-01_eeg.edf"
    write_edf(path, simulation())
    reviewer = review(page_of(open_recording(path), spans=[(52, 20), (100, 10)]))
    reviewer.tab.locator("[data-edge=onset]").hover()
    reviewer.tab.mouse.down()
    reviewer.point_at(1)
    reviewer.tab.mouse.up()
    reviewer.type("#end", "80")
    reviewer.click("#confirm")
    reviewer.press("n", "d")
    reviewer.click_trends(140 / 200)
    reviewer.point_at(3)
    reviewer.press("a", "ArrowRight", "ArrowRight", "ArrowRight", "e")
    assert "3 of 3 reviewed2 confirmed (1 min), 1 dismissed" in reviewer.text("#progress")
    download = reviewer.save()
    download.save_as(events := path.with_name(download.suggested_filename))
    assert read_seizures(events) == (((50, 30), (140, 30)), 200)
    result = ictal("train", tmp_path / "ward", "--recipe", "baseline", "--out", tmp_path / "ward.ictal")
    assert result.status == 0, result.stderr


def test_saving_asks_about_unreviewed_events_and_joins_overlapping_ones(review):
    reviewer = review(two_events())
    reviewer.press("s")
    assert "2 events still await your verdict" in reviewer.text("#save-doubts")
    assert reviewer.saved_rows("#save-confirmed") == [
        ["0.00", "200.00", "bckg", "n/a", "n/a", "n/a", "200.00"]
    ]
    reviewer.press("c", "s")
    assert [row[:4] for row in reviewer.saved_rows("#save-all")] == [
        ["50.00", "30.00", "sz", "1.00"],
        ["140.00", "30.00", "sz", "0.90"],
    ]
    reviewer.type("#end", "150")
    reviewer.press("n", "c")
    assert [row[:2] for row in reviewer.saved_rows()] == [["50.00", "120.00"]]


def test_impossible_edges_are_refused_and_a_review_outlasts_a_reload(review):
    reviewer = review(two_events())
    for text, refusal in [("40", "after the onset"), ("999", "from 0 to 200"), ("", "from 0 to 200")]:
        reviewer.type("#end", text)
        assert refusal in reviewer.text("#notice")
        assert reviewer.tab.input_value("#end") == "80"
    reviewer.type("#end", "75")
    reviewer.press("c")
    reviewer.tab.on("dialog", lambda dialog: dialog.accept())
    reviewer = review(two_events())
    assert reviewer.text("#event-title") == "Event 2 of 2"
    reviewer.press("p")
    assert reviewer.text("#event-verdict") == "Confirmed, adjusted"
    reviewer.click("#reset")
    assert (reviewer.text("#event-verdict"), reviewer.tab.input_value("#end")) == ("Suspected", "80")


def test_printing_gives_a_summary_and_a_sheet_for_each_event_not_dismissed(review):
    reviewer = review(two_events())

    def sheets():
        return len(re.findall(rb"/Type /Page\b", reviewer.tab.pdf(prefer_css_page_size=True)))

    assert sheets() == 3
    reviewer.press("d")
    assert sheets() == 2
    assert "Dismissed" in reviewer.text("#printed-summary")


def test_a_gap_stays_a_gap_and_the_recordings_text_stays_text(review, tmp_path):
    signals = [
        Trace(label, row[: 40 * RATE], RATE)
        for label, row in zip(("C3", "P3"), simulation().samples, strict=False)
    ]
    records = stamps(20, note(18, MARKUP)) + stamps(20, start=24)
    path = save(tmp_path / "<b>&$title.edf", signals, records, patient="X X X <i>Doe</i>", reserved="EDF+D")
    reviewer = review(page_of(open_recording(path), spans=[(19, 1)], show_name=True))
    seconds = 16 + reviewer.trace("C3-P3")[0]
    assert (seconds[seconds < 22].max(), seconds[seconds > 22].min()) == pytest.approx((20, 24), abs=0.02)
    assert "Not assessed: gap in the recording" in reviewer.text("#paper")
    assert "gap in the recording 4 s" in reviewer.text("#not-assessed")
    assert MARKUP in reviewer.text("#notes")
    assert reviewer.tab.title() == "EEG review: <b>&$title.edf"
    assert "<i>Doe</i>" in reviewer.text("#about")
    assert reviewer.tab.locator("img, header b, header i").count() == 0


@pytest.mark.parametrize(
    "samples", [np.full((2, 20 * RATE), np.nan), np.ones((2, 3))], ids=["missing", "brief"]
)
def test_with_nothing_assessed_no_seizure_is_ruled_out(review, samples):
    reviewer = review(page_of(recording_of(samples, ("Fz", "Cz"))))
    assert "Nothing assessed" in reviewer.text("#seizures")
    assert "lacks Fp1, F7" in reviewer.text("#doubts")
    reviewer.press("n", "c", "e", "ArrowRight", "m", "s")
    assert "Nothing was assessed" in reviewer.text("#save-doubts")


def test_a_page_without_room_for_all_the_eeg_says_what_it_lacks(review, monkeypatch):
    monkeypatch.setattr(contents, "_MOST_CHARACTERS", 150_000)
    reviewer = review(page_of(recording_of(), spans=[(53, 10), (143, 10)]))
    assert len(reviewer.trace("C3-P3")[0]) >= 10 * RATE
    reviewer.click_trends(115 / 200)
    assert "holds no EEG at 00:01:5" in reviewer.text("#notice")
    reviewer.press("ArrowLeft")
    assert "Skipped" in reviewer.text("#notice")
    assert len(reviewer.trace("C3-P3")[0]) >= 10 * RATE
