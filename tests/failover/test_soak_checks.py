"""The soak's checks pass a sound record, and fail each kind of breach."""

import math
import sys

import pytest

from ictal.v1.event_pb2 import (
    EVENT_KIND_ELECTRODES_LOST,
    EVENT_KIND_NOT_ASSESSED,
    EVENT_KIND_SEIZURE,
    EVENT_KIND_SIGNAL_LOST,
    Event,
)
from support.manifests import ROOT

sys.path.append(str(ROOT / "benchmarks/server"))
from soak.checks import judge
from soak.network import Network
from soak.record import BedRecord, Heard, Record, Result, Span
from soak.schedule import Kind, lanes
from soak.seizures import Outcome, seizure_of

PLACES = ("bedsides", "near", "far")


def event(name, kind=EVENT_KIND_SEIZURE, onset=20, duration=30, ended=True, reason=""):
    return Event(
        id=name, stream_id="bed", kind=kind, onset=onset, duration=duration, ended=ended, reason=reason
    )


def heard_in(record, place):
    return record.beds[0].heard if place == "bedsides" else record.watchers[place]


def tell(record, start, end, places=PLACES, kind=EVENT_KIND_SIGNAL_LOST, reason="silent"):
    for place in places:
        heard_in(record, place).events += [
            (moment, event(f"notice {start}", kind, start, end - start, ended, reason))
            for moment, ended in ((start, False), (end, True))
        ]


def run(*reported, outage=(0, 0)):
    """100 s of one bed with a seizure from 20 to 50 s. Everybody hears the `reported` events."""
    results = [Result(second + 0.1, second) for second in range(101) if not outage[0] < second < outage[1]]
    bed = BedRecord("bed", 0, results=results, planted=[Span(20, 50)], offline=[seizure_of(event("a"))])
    record = Record(Span(0, 100), [bed], {"near": Heard(), "far": Heard()}, list(reported))
    for place in PLACES:
        heard_in(record, place).events += [(60, each) for each in reported]
    return record


def hung(record, start, end):
    record.hangs.append(Span(start, end))
    record.beds[0].has_plugin = True
    record.beds[0].plugin_failed += [Span(second, second + 1) for second in range(start, end)]
    return record


def announcement(start, end):
    return event("hang", EVENT_KIND_NOT_ASSESSED, start, end - start, reason="plugin failed")


def test_a_sound_run_passes_and_its_worst_silence_is_measured():
    record = run(event("a"), outage=(60, 80))
    tell(record, 67, 79)
    verdict = judge(record)

    assert verdict.breaches == verdict.excused == []
    assert {place: max(verdict.silences[place])[0] for place in PLACES} == dict.fromkeys(PLACES, 7)
    assert list(verdict.outcomes.values()) == [{Outcome.SAME: 1}] * 4


@pytest.mark.parametrize("untold", PLACES)
def test_everybody_must_be_told(untold):
    record = run(event("a"), outage=(60, 80))
    tell(record, 67, 80, set(PLACES) - {untold})
    assert judge(record).breaches == [
        f"bed, {untold}: no result and no notice for 20.1 s, from 60.0 to 80.1 s"
    ]

    heard_in(record, untold).problems.append(Span(65, 80))
    assert judge(record).breaches == []


@pytest.mark.parametrize(
    "notice",
    [
        {"start": 70.1, "end": 90},
        {"start": 67, "end": 75},
        {"start": 67, "end": 90, "reason": ""},
        {"start": 67, "end": 90, "kind": EVENT_KIND_ELECTRODES_LOST},
    ],
    ids=["late", "ends early", "gives no reason", "tells of something else"],
)
def test_a_poor_notice_is_a_breach(notice):
    record = run(event("a"), outage=(60, 90))
    tell(record, **notice)

    assert ["no result and no notice" in breach for breach in judge(record).breaches] == [True] * 3


def test_a_notice_of_another_bed_does_not_count():
    record = run(event("a"), outage=(60, 80))
    tell(record, 67, 80)
    for _, each in record.watchers["far"].events[1:]:
        each.stream_id = "another"

    assert len(judge(record).breaches) == 1


def test_late_results_and_a_silence_that_never_ends_are_breaches():
    late = run(event("a"))
    late.beds[0].results = [Result(second, second - 11) for second in range(101)]

    assert judge(late).breaches
    assert len(judge(run(event("a"), outage=(85, 200))).breaches) == 3


@pytest.mark.parametrize(
    ("problem", "words"), [(Span(95, math.inf), "still stands"), (Span(5, 95), "most of")]
)
def test_a_notice_that_always_stands_is_a_breach(problem, words):
    record = run(event("a"))
    record.watchers["far"].problems.append(problem)
    (breach,) = judge(record).breaches

    assert words in breach


@pytest.mark.parametrize(
    ("reported", "words"),
    [
        ([], "is lost"),
        ([event("a"), event("b")], "is doubled"),
        ([event("a", duration=10), event("b", onset=40, duration=10)], "is doubled"),
        ([event("a", onset=21)], "is changed"),
        ([event("a"), event("b", onset=70)], "is spurious"),
        ([event("a", ended=False)], "left open"),
        ([event("a"), event("b", EVENT_KIND_ELECTRODES_LOST, ended=False)], "left open"),
    ],
)
def test_a_wrong_event_is_a_breach_in_each_place(reported, words):
    assert [words in breach for breach in judge(run(*reported)).breaches] == [True] * 4


def test_a_watcher_may_hear_an_alarm_twice_but_a_bedside_may_not():
    alarm = event("a", ended=False)
    assert judge(run(alarm, alarm, event("a"))).breaches == ["bed: the alarm a came 2 times"]


def test_a_seizure_that_a_hang_hid_is_listed_if_the_hang_was_announced():
    verdict = judge(hung(run(announcement(25, 45)), 25, 45))

    assert verdict.breaches == []
    assert ["announced as not assessed" in line for line in verdict.excused] == [True] * 4


@pytest.mark.parametrize(
    ("reported", "hang"),
    [([], (25, 45)), ([announcement(5, 30)], (5, 30))],
    ids=["untold", "mostly assessed"],
)
def test_a_hang_excuses_no_other_loss(reported, hang):
    assert ["is lost" in breach for breach in judge(hung(run(*reported), *hang)).breaches] == [True] * 4


def test_only_a_hang_between_its_parts_may_split_a_seizure():
    parts = event("a", duration=10), event("b", onset=40, duration=10)

    assert judge(hung(run(*parts), 30, 40)).outcomes["database"] == {Outcome.SPLIT_BY_HANG: 1}
    assert judge(hung(run(*parts), 5, 15)).outcomes["database"] == {Outcome.DOUBLED: 1}


def test_only_an_earlier_hang_may_change_a_seizure():
    assert judge(hung(run(event("a", onset=21)), 5, 15)).breaches == []
    assert judge(hung(run(event("a", onset=21)), 70, 80)).outcomes["database"] == {Outcome.CHANGED: 1}


def test_a_plugin_that_fails_without_a_hang_is_a_breach():
    record = hung(run(event("a")), 70, 71)
    record.hangs.clear()

    assert "none of its own had hung" in judge(record).breaches[0]


def test_a_seizure_that_offline_detection_misses_too_is_a_breach():
    record = run()
    record.beds[0].offline.clear()

    assert "misses the seizure simulated" in judge(record).breaches[0]


def test_the_shortest_run_has_every_kind_of_fault_and_one_promotion():
    for seed in range(200):
        kinds = [fault.kind for lane in lanes(seed, 0, 150) for fault in lane]
        assert (set(kinds), kinds.count(Kind.PROMOTION)) == (set(Kind), 1)
    assert lanes(1, 0, 150) == lanes(1, 0, 150) != lanes(2, 0, 150)


def test_no_rule_is_set_outside_a_new_namespace(monkeypatch):
    monkeypatch.setattr("subprocess.run", lambda *_, **__: pytest.fail("it ran a command"))
    with pytest.raises(SystemExit, match="not a new network namespace"):
        Network()
