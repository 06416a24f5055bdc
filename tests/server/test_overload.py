"""The bounds on queues, and faults that a real server cannot be made to show on demand."""

import asyncio
import sqlite3
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from ictal.server.errors import RefusalError, StoreUnavailableError
from ictal.server.jobs import Jobs, stop_if_cancelled
from ictal.server.live.assessor import Assessor, Step
from ictal.server.live.batcher import Batcher
from ictal.server.live.inbox import Chunk, Inbox
from ictal.server.live.outlet import Outlet
from ictal.server.models.library import Loaded
from ictal.server.rpc import transport
from ictal.server.rpc.samples import Layout
from ictal.server.settings import Settings
from ictal.server.store import hospitals
from ictal.server.store.migration import open_database
from ictal.v1.detection_pb2 import DetectionOptions, DetectStreamResponse
from ictal.v1.model_pb2 import ModelReference
from support.models import small_model
from support.streams import RATE, part, signal_format


def test_a_full_inbox_makes_its_sender_wait_and_gives_out_a_bounded_share():
    async def scenario():
        inbox = Inbox(0, most_at_once=1000)
        inbox.put(0, np.zeros((16, 5000), np.float32))
        waiting = asyncio.create_task(inbox.wait_for_room())
        await asyncio.sleep(0)
        assert not waiting.done()
        assert [(chunk.position, chunk.packed.shape[1]) for chunk in inbox.take()] == [(0, 1000)]
        await waiting

    asyncio.run(scenario())


def test_responses_for_a_slow_reader_merge_into_one_with_the_newest_state():
    async def scenario():
        outlet, sent = Outlet(DetectStreamResponse()), asyncio.Queue()
        for second in range(1, 4):
            outlet.put(
                DetectStreamResponse(
                    position=second, times=[second], quality=[second], status_epilepticus=second < 3
                )
            )
        outlet.close()
        await outlet.send_all(sent.put)
        assert sent.get_nowait() == DetectStreamResponse(position=3, times=[1, 2, 3], quality=[3])
        assert sent.empty()

    asyncio.run(scenario())


def test_a_reader_that_takes_nothing_is_cut_off(monkeypatch):
    monkeypatch.setattr(transport, "STALL_SECONDS", 0.01)
    call = transport.Call(SimpleNamespace(write=lambda _: asyncio.Event().wait()), DetectStreamResponse)
    with pytest.raises(RefusalError) as caught:
        asyncio.run(call.write(DetectStreamResponse()))
    assert caught.value.code.name == "RESOURCE_EXHAUSTED"


def test_a_job_stops_when_its_call_is_cancelled():
    def endless():
        while True:
            time.sleep(0.001)
            stop_if_cancelled()

    async def scenario():
        jobs = Jobs(1)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(jobs.run(endless), 0.1)
        assert await jobs.run(sum, [1, 2]) == 3

    asyncio.run(scenario())


class Bed:
    def __init__(self, loaded, samples):
        self.key, self.loaded, self.samples, self.outcomes = id(self), loaded, samples, asyncio.Queue()

    def begin_step(self):
        assessor = Assessor(self.loaded, Layout("", signal_format()), DetectionOptions(), Settings())
        return Step(assessor, [Chunk(0, self.samples, 0)], finishes=False, saves=False)

    def end_step(self, step):
        self.outcomes.put_nowait(step.response.position)

    def fail(self):
        self.outcomes.put_nowait("failed")


def test_a_stream_that_breaks_a_round_cannot_break_its_neighbours_next_one():
    async def scenario():
        loaded, batcher = Loaded(ModelReference(), small_model()), Batcher()
        beds = [Bed(loaded, part(0, 1)), Bed(loaded, part(0, 1)[:3])]
        for expected in (["failed", "failed"], [RATE, "failed"]):
            for bed in beds:
                batcher.wake(bed)
            assert [await bed.outcomes.get() for bed in beds] == expected

    asyncio.run(scenario())


def test_a_database_that_reads_but_does_not_write_counts_as_away(tmp_path):
    async def scenario(database, other):
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(StoreUnavailableError):
            await database.write(hospitals.lock, "north", patience=0.1)
        await database.read(hospitals.heads)
        assert not database.is_up
        other.rollback()
        await database.write(hospitals.lock, "north")
        assert database.is_up

    path = tmp_path / "a.db"
    with closing(open_database(f"sqlite:///{path}")) as database, closing(sqlite3.connect(path)) as other:
        asyncio.run(scenario(database, other))
