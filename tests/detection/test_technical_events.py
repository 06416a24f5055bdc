"""Lost electrodes, and time that is mostly not assessed, are events that start and end once."""

import numpy as np
import pytest

from ictal.detection.events.burden import StatusRule
from ictal.detection.events.lifecycle import EventLifecycle, Kind
from ictal.eeg.channels.electrodes import TEN_TWENTY
from ictal.eeg.simulation import Simulation, write_edf
from support.cli import ictal
from support.faults import LEFT, PAIRS, detection, real_recordings, rows, simulated, split, updates, without

RATE = 128
TIME = np.arange(420 * RATE) / RATE
FLAT_24_OF_30 = (TIME % 30 >= 6) & (TIME < 270)


def losing(*faults):
    """Simulated EEG in which each (electrodes, onset, end) is flat."""
    samples = simulated(420)
    for electrodes, onset, end in faults:
        samples[rows(*electrodes), onset * RATE : end * RATE] = 0
    return samples


def test_lost_electrodes_are_named_after_a_minute_and_the_event_ends_with_the_fault():
    (event,) = detection(losing((LEFT[:4], 30, 200), (LEFT[4:], 42, 208))).technical_events

    assert (event.kind, event.reason, set(event.electrodes)) == ("electrodes_lost", "flat", set(LEFT))
    assert (event.onset, event.alarm_time) == (30, pytest.approx(90, abs=1))
    assert event.onset + event.duration == pytest.approx(208, abs=6)


def test_an_event_gives_way_to_another_when_the_lost_electrodes_change():
    found = detection(losing((["T7"], 10, 420), (["O2"], 150, 280))).technical_events

    assert [set(event.electrodes) for event in found] == [{"T7"}, {"T7", "O2"}, {"T7"}]
    assert [event.onset + event.duration for event in found] == [*(e.onset for e in found[1:]), 420]


@pytest.mark.parametrize(("flat", "named"), [(["F7-T7", "T7-P7"], ("T7",)), (["F7-T7"], ("F7-T7",))])
def test_bipolar_channels_name_the_electrode_that_explains_them(flat, named):
    samples = simulated(420)[:18]
    samples[[PAIRS.index(name) for name in flat]] = 0

    assert [event.electrodes for event in detection(samples, labels=PAIRS).technical_events] == [named]


def test_an_electrode_that_comes_and_goes_is_one_event_and_a_short_fault_is_none():
    samples = losing((["O2"], 20, 60))
    samples[np.ix_(rows("T7"), FLAT_24_OF_30)] = 0

    assert [event.electrodes for event in detection(samples).technical_events] == [("T7",)]


@pytest.mark.parametrize("reason", ["flat", "gap"])
def test_time_that_is_mostly_not_assessed_is_one_event_that_ends_with_the_fault(reason):
    samples = simulated(420)
    signal = without(samples, FLAT_24_OF_30) if reason == "gap" else np.where(FLAT_24_OF_30, 0, samples)
    (event,) = detection(signal).technical_events

    assert (event.kind, event.reason, event.onset) == ("mostly_not_assessed", reason, 6)
    assert 90 < event.alarm_time <= 121
    assert event.onset + event.duration == pytest.approx(270, abs=6)


@pytest.mark.parametrize("flat", [TIME % 30 > 25, abs(TIME - 150) < 100], ids=["now and then", "unbroken"])
def test_lesser_or_unbroken_loss_raises_no_technical_event(flat):
    assert not detection(np.where(flat, 0, simulated(420))).technical_events


def test_the_time_before_a_stream_that_resumes_without_its_state_raises_no_technical_event():
    samples = np.where((TIME > 20) & (TIME < 40), 0, simulated(420))[:, : 60 * RATE]
    found = detection([(samples, 120 * RATE)])

    assert found.not_assessed[0].duration == 120
    assert not found.technical_events


def both_faults():
    return np.where(FLAT_24_OF_30 & (TIME > 120), 0, losing((LEFT, 20, 420)))


def test_events_survive_snapshots_and_reach_the_lifecycle_only_if_asked_for():
    def changes(size, resume_before=(), **asked):
        lifecycle = EventLifecycle(StatusRule(), **asked)
        _, found = updates(split([(both_faults(), 0)], size), resume_before=resume_before)
        every = [
            change for update in found for change in lifecycle.add(update) if change.kind != Kind.SEIZURE
        ]
        return sorted(every, key=lambda change: (change.onset, change.ended))

    found = changes(900, range(0, 60, 2), technical_events=True)

    kinds = [Kind.ELECTRODES_LOST, Kind.MOSTLY_NOT_ASSESSED]
    assert [(change.kind, change.ended) for change in found] == [(k, e) for k in kinds for e in (False, True)]
    assert set(found[0].channels) == set(LEFT)
    assert found == changes(len(TIME), technical_events=True)
    assert changes(len(TIME)) == []


def test_the_summary_the_json_and_the_page_say_the_same(tmp_path):
    write_edf(path := tmp_path / "faults.edf", Simulation(both_faults(), TEN_TWENTY, RATE, ()))
    page = tmp_path / "page.html"
    printed = ictal("detect", path, "--model", "ictal-1", "--report", page).stdout
    summary = ictal("detect", path, "--model", "ictal-1", "--json").json()

    lost, mostly = summary["technical_events"]
    assert (set(lost["electrodes"]), mostly["kind"], summary["bridged"]) == (
        set(LEFT),
        "mostly_not_assessed",
        0,
    )
    for text in (printed, page.read_text()):
        assert f"Lost {', '.join(lost['electrodes'][:-1])} and" in text
        assert "Mostly not assessed (flat" in text


def test_real_bad_contact_is_reported(shared):
    found = [detection(x, **options) for x, options, _ in real_recordings(shared, "bad-contact", 49)]

    assert sum(one.assessed for one in found) < 0.7 * sum(one.duration for one in found)
    assert any(event.kind == "electrodes_lost" for one in found for event in one.technical_events)
