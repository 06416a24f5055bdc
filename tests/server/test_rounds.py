"""No stream takes more than its share of a round, and a round that is stuck in the process is noticed."""

import asyncio
import threading
from contextlib import closing

import grpc
import numpy as np
import pytest

from ictal.server.auth import ANONYMOUS
from ictal.server.isolation.limits import WORKER_BYTES, over_limit
from ictal.server.live import batcher
from ictal.server.live.claims import Claim
from ictal.server.live.detector import StreamDetector, run_round
from ictal.server.live.session import Session
from ictal.server.live.writer import StoreWriter
from ictal.server.messages.samples import SignalLayout
from ictal.server.models.registry import LoadedModel
from ictal.server.settings import Settings
from ictal.server.store.migration import open_database
from ictal.server.store.streams import StreamKey
from ictal.v1.detection_pb2 import DetectionOptions, DetectStreamResponse, Open
from ictal.v1.event_pb2 import EVENT_KIND_ELECTRODES_LOST
from ictal.v1.model_pb2 import ModelReference
from support.faulty_process import FaultyServer
from support.isolation import Bed
from support.models import small_model
from support.server import wait_for
from support.streams import RATE, eeg, of_kind, open_bed, part, signal_format, stream_all

HANG = """
from ictal.server.live import batcher, detector, guarded_scorer
from ictal_plugins.baseline.spectrum import Spectrum
batcher._STUCK_SECONDS, detector.DEADLINE_SECONDS, guarded_scorer.UNRECOVERABLE_SECONDS = 2, 2, {}
released, compute = threading.Event(), Spectrum.compute
Spectrum.compute = lambda *given: released.wait() and compute(*given)
"""


@pytest.fixture
def connect(tmp_path):
    """Gives a stream that holds these samples, and ends once they are scored."""
    loaded, settings, rounds = LoadedModel(ModelReference(), small_model()), Settings(), batcher.Batcher()

    def connected(samples, **changes):
        opening = Open(format=signal_format(**changes))
        detector = StreamDetector(loaded, SignalLayout("", opening.format), DetectionOptions(), settings)
        claim = Claim(StreamKey("north", str(id(detector))), 1, opening, detector, DetectStreamResponse())
        session = Session(claim, ANONYMOUS, settings, rounds, StoreWriter(database, settings, bool), bool)
        session.samples.put(0, samples)
        session.close()
        return session.publisher.has_ended

    with closing(open_database(f"sqlite:///{tmp_path / 'a.db'}")) as database:
        yield connected


def test_backlogs_share_a_round_of_bounded_size(connect, monkeypatch):
    rounds = []

    def record(steps):
        rounds.append([sum(chunk.packed.shape[1] for chunk in step.chunks) / RATE for step in steps])
        run_round(steps)

    async def scenario():
        for has_ended in [*(connect(part(0, 12)) for _ in range(39)), connect(part(0, 1))]:
            await has_ended.wait()

    monkeypatch.setattr(batcher, "run_round", record)
    asyncio.run(scenario())
    assert rounds[0] == [5] * 39 + [1]
    assert max(map(sum, rounds)) <= 200


def test_a_bed_does_not_wait_for_the_round_of_one_with_hundreds_of_fast_channels(connect, monkeypatch):
    released = threading.Event()

    def hold_wide_rounds(steps):
        if any(step.detector.layout.rate > RATE for step in steps):
            released.wait(60)
        run_round(steps)

    async def scenario():
        labels = [*eeg().labels, *(f"X{number}" for number in range(300))]
        wide = connect(np.zeros((len(labels), 2048), np.float32), channels=labels, sampling_frequency=2048)
        await connect(part(0, 5)).wait()
        assert not wide.is_set()
        released.set()
        await wide.wait()

    monkeypatch.setattr(batcher, "run_round", hold_wide_rounds)
    asyncio.run(scenario())


def test_a_round_and_a_clip_pass_on_lost_electrodes_and_bridged_time(client):
    samples = part(0, 120).copy()
    samples[eeg().labels.index("O1")] = 0
    samples[:, 10 * RATE] = np.nan
    stream, findings = stream_all(client, samples), client.detect_clip(samples, eeg().labels, RATE).findings
    for events in (stream.events, findings.technical_events):
        assert [event.channels for event in of_kind(events, EVENT_KIND_ELECTRODES_LOST)] == [["O1"]]
    assert stream.summary.bridged > 0 < findings.summary.bridged


def test_a_built_in_plugin_that_hangs_is_reported_and_recovers(tmp_path):
    with (
        FaultyServer(tmp_path, signal_timeout=600, unassessed_timeout=1) as server,
        server.client() as client,
    ):
        server.run(HANG.format(600))
        stream = open_bed(client)
        stream.send(part(0, 5))
        wait_for(lambda: "plugin failed" in [event.reason for event in stream.events])
        with grpc.insecure_channel(server.address) as channel:
            assert Bed(channel, "ictal-1").feed(9).finish().assessed == 9
        server.run("released.set()")
        stream.send(part(5, 180))
        stream.finish()
        stream.wait(120)
        assert of_kind(stream.events)
        assert server.status("/healthz") == 200


def test_a_round_that_stays_stuck_fails_liveness(tmp_path):
    with FaultyServer(tmp_path) as server, grpc.insecure_channel(server.address) as channel:
        server.run(HANG.format(0.1))
        assert Bed(channel, "small").feed(5).refusal()[0] == "INTERNAL"
        wait_for(lambda: server.status("/healthz") == 503)
        wait_for(lambda: "a round of detection is stuck" in server.log())


@pytest.mark.parametrize(
    ("used", "ended"),
    [({}, None), ({1: 0.9, 2: 0.9}, None), ({1: 0.1, 2: 1.1}, 2), ({1: 0.7, 2: 0.9, 3: 0.7}, 2)],
)
def test_the_largest_worker_is_ended_if_it_or_all_together_use_too_much(used, ended):
    assert over_limit({pid: share * WORKER_BYTES for pid, share in used.items()}, 2 * WORKER_BYTES) == ended
