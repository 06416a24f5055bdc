"""The bounds on queues, and faults that a real server cannot be made to show on demand."""

import asyncio
import sqlite3
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from ictal.server.auth import ANONYMOUS
from ictal.server.errors import RefusalError, StoreUnavailableError
from ictal.server.jobs import JobPool, stop_if_cancelled
from ictal.server.live.batcher import Batcher
from ictal.server.live.claims import Claim
from ictal.server.live.detector import StreamDetector
from ictal.server.live.response_queue import ResponseQueue
from ictal.server.live.sample_queue import SampleQueue
from ictal.server.live.session import Session
from ictal.server.live.writer import StoreWriter
from ictal.server.messages.samples import SignalLayout
from ictal.server.models.registry import LoadedModel
from ictal.server.rpc import transport
from ictal.server.settings import Settings
from ictal.server.store import hospitals
from ictal.server.store.migration import open_database
from ictal.server.store.streams import StreamKey
from ictal.v1.detection_pb2 import DetectionOptions, DetectStreamResponse, Open
from ictal.v1.model_pb2 import ModelReference
from support.models import small_model
from support.streams import part, signal_format


def test_a_full_queue_makes_its_sender_wait_and_gives_out_a_bounded_share():
    async def scenario():
        samples = SampleQueue(0, max_take=1000)
        samples.put(0, np.zeros((16, 5000), np.float32))
        waiting = asyncio.create_task(samples.wait_for_room())
        await asyncio.sleep(0)
        assert not waiting.done()
        assert [(chunk.position, chunk.packed.shape[1]) for chunk in samples.take()] == [(0, 1000)]
        await waiting

    asyncio.run(scenario())


def test_responses_for_a_slow_reader_merge_into_one_with_the_newest_state():
    async def scenario():
        responses, sent = ResponseQueue(DetectStreamResponse()), asyncio.Queue()
        for second in range(1, 4):
            responses.put(
                DetectStreamResponse(
                    position=second, times=[second], quality=[second], status_epilepticus=second < 3
                )
            )
        responses.close()
        await responses.send_all(sent.put)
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
        jobs = JobPool(1)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(jobs.run(endless), 0.1)
        assert await jobs.run(sum, [1, 2]) == 3

    asyncio.run(scenario())


def test_a_stream_that_breaks_a_round_cannot_break_its_neighbours_next_one(tmp_path):
    loaded, layout, settings = (
        LoadedModel(ModelReference(), small_model()),
        SignalLayout("", signal_format()),
        Settings(),
    )

    def connect(name, samples, batcher, writer):
        detector = StreamDetector(loaded, layout, DetectionOptions(), settings)
        claim = Claim(StreamKey("north", name), 1, Open(), detector, DetectStreamResponse())
        session = Session(claim, ANONYMOUS, settings, batcher, writer, lambda _: None)
        # No message that passes the checks breaks a round, so these samples go straight into the queue.
        session.samples.put(0, samples)
        session.close()
        return session.publisher

    async def scenario(database):
        parts = Batcher(), StoreWriter(database, settings, lambda: None)
        for failed in ([True, True], [False, True]):
            beds = [connect("good", part(0, 1), *parts), connect("bad", part(0, 1)[:3], *parts)]
            for bed in beds:
                await bed.has_ended.wait()
            assert [bool(bed.refusal) for bed in beds] == failed

    with closing(open_database(f"sqlite:///{tmp_path / 'a.db'}")) as database:
        asyncio.run(scenario(database))


def test_a_database_that_reads_but_does_not_write_counts_as_away(tmp_path):
    async def scenario(database, other):
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(StoreUnavailableError):
            await database.write(hospitals.lock, "north", timeout=0.1)
        await database.read(hospitals.heads)
        assert not database.is_up
        other.rollback()
        await database.write(hospitals.lock, "north")
        assert database.is_up

    path = tmp_path / "a.db"
    with closing(open_database(f"sqlite:///{path}")) as database, closing(sqlite3.connect(path)) as other:
        asyncio.run(scenario(database, other))
