"""A verdict covers only the signal up to when it was given, and every review is kept."""

import sqlite3
from contextlib import ExitStack, closing
from functools import cache

import pytest

from ictal.client import Client
from ictal.eeg.simulation import simulate
from ictal.event_json import event_json
from ictal.report.fhir import observation
from ictal.v1.event_pb2 import VERDICT_CONFIRMED, VERDICT_DISMISSED, VERDICT_SUSPECTED, EventFilter
from support.beds import Watcher
from support.server import Server, wait_for
from support.streams import RATE, of_kind, open_bed, stream_all

ONSET, OFFSET, END = 30, 230, 270


@cache
def long_seizure():
    """Simulated seizures follow each other closely, so that they are one alarm for any model."""
    return simulate(END, [(onset, 38) for onset in range(ONSET, OFFSET, 40)], rate=RATE).samples


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder, settings = tmp_path_factory.mktemp("pair"), {"signal_timeout": 600, "status_share": 1}
    with Server(folder, **settings) as first, Server(folder, **settings) as second:
        yield first, second


class Ward:
    """A bed on the first replica, with a reviewer and a watcher on the second."""

    def __init__(self, pair, stack):
        self.replica = pair[0]
        self.reviewer = stack.enter_context(pair[1].client())
        self.watcher = Watcher(self.reviewer)
        stack.callback(self.watcher.close)
        self.stream = open_bed(stack.enter_context(Client([each.address for each in pair], timeout=60)))
        stack.callback(self.stream.close)
        self.play(60)

    def play(self, second):
        self.stream.send(long_seizure()[:, self.stream.position : second * RATE])
        wait_for(lambda: self.stream.processed == second * RATE)

    def review(self, verdict):
        (event,) = (event for event in self.bedside() if not event.ended)
        wait_for(lambda: any(seen.id == event.id and seen.stored for seen in self.watcher.events))
        return self.reviewer.review_event(event.id, verdict)

    def stored_row(self, event, column):
        with closing(sqlite3.connect(self.replica.folder / "ictal.db")) as database:
            return database.execute(f"SELECT {column} FROM events WHERE id = ?", [event.id]).fetchone()[0]

    def wait_until_placed(self, event):
        wait_for(lambda: self.stored_row(event, "verdict_placed"))

    def bedside(self):
        return of_kind(self.stream.events)

    def finish(self):
        """The stored seizures, once the bedside and the watcher agree with them."""
        self.stream.send(long_seizure()[:, self.stream.position :])
        self.stream.finish()
        self.stream.wait(60)

        def story(events):
            return {event.id: (event.onset, event.duration, event.ended) for event in of_kind(events)}

        def stored():
            return of_kind(self.reviewer.list_events(EventFilter(stream_id=self.stream.id)))

        wait_for(lambda: story(stored()) == story(self.bedside()) == story(self.watcher.of(self.stream)))
        assert all(event.ended for event in stored())
        return stored()


@pytest.fixture
def ward(pair):
    if pair[0].process.poll() is not None:
        pair[0].start()
    with ExitStack() as stack:
        yield Ward(pair, stack)


@pytest.mark.parametrize("verdict", [VERDICT_DISMISSED, VERDICT_CONFIRMED])
def test_what_goes_on_for_a_minute_after_a_verdict_rings_as_a_new_event(ward, verdict):
    reviewed = ward.review(verdict)
    ward.wait_until_placed(reviewed)
    ward.play(115)
    assert [event.ended for event in ward.bedside()] == [False]
    ward.play(130)

    old, new = ward.bedside()
    assert (old.ended, old.onset + old.duration) == (True, 60)
    assert (new.ended, new.onset, new.verdict, new.continues) == (False, 60, VERDICT_SUSPECTED, old.id)
    assert new.onset_time.ToMilliseconds() - old.onset_time.ToMilliseconds() == 1000 * old.duration
    wait_for(lambda: any(event.id == new.id and not event.ended for event in ward.watcher.events))
    old, new = ward.finish()
    assert [(event.verdict, len(event.reviews)) for event in (old, new)] == [
        (verdict, 1),
        (VERDICT_SUSPECTED, 0),
    ]
    assert new.onset + new.duration == pytest.approx(OFFSET, abs=10)


def test_a_replay_that_outruns_the_news_of_a_verdict_is_split_all_the_same(ward):
    ward.review(VERDICT_DISMISSED)

    old, new = ward.finish()
    assert (old.verdict, new.verdict, new.onset) == (VERDICT_DISMISSED, VERDICT_SUSPECTED, 60)
    assert any(e.id == new.id and not e.ended for response in ward.stream for e in response.events)


@pytest.mark.parametrize("case", ["ends within a minute", "withdrawn"])
def test_no_new_event_is_raised_without_need(ward, case):
    if case == "withdrawn":
        ward.wait_until_placed(ward.review(VERDICT_DISMISSED))
        ward.review(VERDICT_SUSPECTED)
        # Another bed's verdict is placed only by a later look at all of them.
        other = open_bed(ward.replica.client())
        other.send(long_seizure()[:, : 60 * RATE])
        (alarm,) = wait_for(lambda: [event for event in other.events if event.stored])
        ward.wait_until_placed(ward.reviewer.review_event(alarm.id, VERDICT_DISMISSED))
        other.close()
    else:
        ward.play(OFFSET - 45)
        ward.wait_until_placed(ward.review(VERDICT_DISMISSED))

    (event,) = ward.finish()
    assert event.onset + event.duration == pytest.approx(OFFSET, abs=10)


@pytest.mark.parametrize("killed", ["before the verdict", "after the verdict", "after the new event"])
def test_a_failover_neither_loses_nor_doubles_the_new_event(ward, killed):
    if killed == "before the verdict":
        ward.replica.kill()
    reviewed = ward.review(VERDICT_DISMISSED)
    ward.wait_until_placed(reviewed)
    if killed == "after the new event":
        ward.play(140)
    ward.replica.kill()
    ward.play(150)
    wait_for(lambda: [event.ended for event in ward.bedside()] == [True, False])
    ward.review(VERDICT_DISMISSED)

    first, second, third = ward.finish()
    assert first.onset + first.duration == pytest.approx(second.onset)
    assert second.onset == 60 or (killed == "before the verdict" and ONSET < second.onset < 60)
    assert (third.onset, third.verdict, third.continues) == (150, VERDICT_SUSPECTED, first.id)


def test_the_new_event_rings_while_the_database_takes_no_writes(ward):
    ward.wait_until_placed(ward.review(VERDICT_DISMISSED))
    with closing(sqlite3.connect(ward.replica.folder / "ictal.db")) as blocker:
        blocker.execute("BEGIN IMMEDIATE")
        ward.play(130)
        assert [(event.ended, event.stored) for event in ward.bedside()] == [(True, False), (False, False)]

    assert len(ward.finish()) == 2


def test_every_review_is_kept_and_shown(client):
    event = of_kind(stream_all(client).events)[0]
    client.review_event(event.id, VERDICT_DISMISSED, reviewer="night nurse", note="patting")
    client.review_event(event.id, VERDICT_CONFIRMED, reviewer="neurologist", note="it evolves")

    shown = event_json(stored := client.get_event(event.id))
    assert [(each["verdict"], each["reviewer"], each["note"]) for each in shown["reviews"]] == [
        ("VERDICT_DISMISSED", "night nurse", "patting"),
        ("VERDICT_CONFIRMED", "neurologist", "it evolves"),
    ]
    assert shown["review"].items() < shown["reviews"][-1].items()
    assert "dismissed by night nurse: patting" in str(observation(stored)["component"])


def test_fhir_is_preliminary_until_the_end_and_amended_after_a_change(ward):
    ward.play(OFFSET - 20)
    statuses = [observation(ward.review(VERDICT_CONFIRMED))["status"]]
    (event,) = ward.finish()
    statuses.append(observation(event)["status"])
    for verdict in (VERDICT_CONFIRMED, VERDICT_DISMISSED, VERDICT_CONFIRMED):
        statuses.append(observation(ward.reviewer.review_event(event.id, verdict, note="again"))["status"])

    assert statuses == ["preliminary", "final", "amended", "entered-in-error", "amended"]
