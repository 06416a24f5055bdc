"""A third party's plugin runs in worker processes, and no fault of it reaches other beds or the server."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import psutil
import pytest

from ictal.detection.engine import Engine
from ictal.detection.model_file import model_from_bytes
from ictal.detection.scoring.extraction import contextualise_recording
from ictal.detection.windows.inputs import montage_for_model
from ictal.eeg.recording import ArrayRecording
from ictal.plugin._catalog import PluginCatalog
from ictal.server.messages.tensors import to_rows, to_tensor
from ictal.v1.event_pb2 import EVENT_KIND_NOT_ASSESSED
from support.isolation import FAINT, KINDS, Bed, faults, faulty_calls, is_running, model_bytes, server_with
from support.models import small_model
from support.rpcs import call
from support.server import wait_for
from support.streams import RATE, RawStream, eeg, of_kind, part, refusal, signal_format, stream_all

# There are more of these than a server once had threads for rounds.
FAULTS = {
    **{f"sleep{number}": "sleep" for number in range(15)},
    **{fault: fault for fault in ("spin", "gil", "raise", "exit", "segfault")},
}
MODELS = {
    **{name: KINDS[index % len(KINDS)] for index, name in enumerate(FAULTS)},
    **{kind: kind for kind in (*KINDS, "heeding")},
    **dict.fromkeys(("slow", "compile", "unready", "restarted"), "feature"),
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with server_with(tmp_path_factory.mktemp("isolation"), MODELS) as running:
        yield running
        assert running.status("/healthz") == 200
        assert str(running.process.pid) not in (running.folder / "importers").read_text().split()


def clip(model):
    return {"format": signal_format(), "data": part(20, 50).tobytes(), "options": {"model": {"name": model}}}


@pytest.mark.parametrize("kind", [*KINDS, "heeding"])
def test_a_plugin_gives_the_same_numbers_in_a_worker(kind, server, channel, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(server.folder)
    monkeypatch.chdir(tmp_path)
    model = model_from_bytes(model_bytes(kind, kind), catalog=PluginCatalog())
    engine = Engine(model, montage := montage_for_model(model, eeg().labels), RATE)
    updates = engine.push(part(20, 50)[list(montage.inputs)]), engine.finish()
    expected = np.concatenate([update.probability for update in updates])
    assert expected.min() < 0.5 < expected.max()

    np.testing.assert_array_equal(np.float32(call(channel, "DetectClip", clip(kind)).probabilities), expected)
    stream = RawStream(channel, options={"model": {"name": kind}})
    stream.put(samples={"data": part(20, 50).tobytes()}).finish()
    live = [each for response in stream.responses for each in response.probabilities]
    np.testing.assert_array_equal(np.float32(live), expected)


def test_failing_plugins_are_reported_hold_up_no_other_model_and_recover(server, channel, client):
    beds = {name: Bed(channel, name).feed(5).catch_up() for name in FAULTS}
    assert not any(bed.reasons for bed in beds.values())
    with faults(server, **FAULTS):
        for bed in beds.values():
            bed.feed(2)
        wait_for(lambda: all(faulty_calls(server, name) for name in FAULTS))
        for model in ("small", "feature"):
            other = stream_all(client, part(0, 50), model=model)
            assert (other.summary.assessed, len(of_kind(other.events))) == (50, 1)
        for name, bed in beds.items():
            assert bed.catch_up().reasons == {"plugin failed"}, name
            (notice,) = bed.notices
            assert client.get_event(notice.id).kind == EVENT_KIND_NOT_ASSESSED
        assert server.status("/accepting") == 200
    for bed in beds.values():
        bed.recover()
        bed.finish()
    for cause in ("did not answer", "exited with status", "Segmentation"):
        assert cause in server.log()
    for name in FAULTS.keys() - {"raise"}:
        wait_for(lambda name=name: not any(map(is_running, faulty_calls(server, name))))
    assert server.metric("ictal_plugin_errors_total", kind="network", plugin="faulty")


@pytest.mark.parametrize(("kind", "fault"), [("feature", "gil"), ("network", "segfault")])
def test_a_bed_whose_signal_breaks_a_plugin_costs_the_others_nothing(kind, fault, server, channel):
    others = [Bed(channel, kind).feed(6).catch_up() for _ in range(4)]
    poisoned = Bed(channel, kind, FAINT).feed(6).catch_up()
    with faults(server, **{kind: f"{fault} faint"}):
        poisoned.feed()
        for _ in range(8):
            for bed in others:
                bed.feed()
            poisoned.feed()
            for bed in others:
                bed.catch_up()
        # The others did not wait for its deadline.
        assert fault != "gil" or any(map(is_running, wait_for(lambda: faulty_calls(server, kind))))
        assert poisoned.catch_up().reasons == {"plugin failed"}
    assert [bed.finish().assessed for bed in others] == [14] * 4
    poisoned.recover()


def test_a_plugin_that_is_slower_than_the_signal_does_not_fall_ever_further_behind(server, channel):
    bed = Bed(channel, "slow").feed(6).catch_up()
    with faults(server, slow="slow"):
        assert not bed.feed().catch_up().reasons
        assert bed.feed().catch_up().feed().catch_up().reasons == {"plugin failed"}
    bed.recover()


def test_a_first_call_that_outlasts_the_deadline_may_finish(server, channel):
    with faults(server, compile="compile"):
        bed = Bed(channel, "compile").feed(6).catch_up()
        assert bed.reasons == {"plugin failed"}
        bed.recover()


def test_printing_more_than_the_log_takes_is_no_failure(server, channel):
    with faults(server, feature="print"):
        assert Bed(channel, "feature").feed(9).finish().assessed == 9


def test_restarts_back_off(server, channel):
    bed = Bed(channel, "restarted").feed(6).catch_up()
    with faults(server, restarted="exit"):
        for _ in range(40):
            bed.feed().catch_up()
    assert 2 <= len(faulty_calls(server, "restarted")) < 15


def test_a_model_that_crashes_while_it_is_loaded_is_tried_again(server, channel):
    with faults(server, **{"unready-setup": "segfault"}):
        assert RawStream(channel, options={"model": {"name": "unready"}}).refusal()[0] == "UNAVAILABLE"
    assert Bed(channel, "unready").feed(5).finish().assessed == 5


def test_a_crash_in_a_clip_a_plugin_call_or_an_upload_ends_only_that_call(server, channel):
    feature = {"feature": {"name": "faulty"}, "clip": {"format": signal_format(), "data": clip("")["data"]}}
    rows = call(channel, "ComputeFeature", feature).rows
    upload = [{"header": {"name": "own"}}, {"data": model_bytes("feature", "feature")}]
    with faults(server, feature="segfault"):
        for name, request in (("DetectClip", clip("feature")), ("ComputeFeature", feature)):
            assert refusal(call, channel, name, request) == (
                "INTERNAL",
                "a plugin failed. The server's log says why.",
            )
    with faults(server, feature="exit"):
        assert refusal(call, channel, "UploadModel", upload)[1] == "data: a plugin fails on this model."
    assert call(channel, "ComputeFeature", feature).rows == rows
    listed = {plugin.name: plugin for plugin in call(channel, "ListClassifiers").classifiers}
    assert (listed["faulty"].distribution, listed["faulty"].error) == ("faulty-plugins 1.0", "")


def test_a_classifier_is_set_up_once_for_many_callers_and_survives_a_crash(server, channel):
    model, recording = small_model(), ArrayRecording(part(20, 50), eeg().labels, RATE)
    montage, states = montage_for_model(model, eeg().labels), model.pipeline.new_states()
    rows = next(contextualise_recording(model.pipeline, montage, recording, states)).rows
    arrays = {name: to_tensor(array) for name, array in model.fitted.items()}
    request = {"fitted": {"classifier": {"name": "faulty"}, "arrays": arrays}, "rows": to_rows(rows)}
    with ThreadPoolExecutor(6) as threads, faults(server, **{"classifier-load": "pause"}):
        answers = list(threads.map(lambda _: call(channel, "Classify", request), range(6)))
        assert len(faulty_calls(server, "classifier-load")) < 6
    assert all(list(each.probabilities) == model.score(rows).probability.tolist() for each in answers)
    with faults(server, classifier="segfault"):
        assert refusal(call, channel, "Classify", request)[0] == "INTERNAL"
    assert call(channel, "Classify", request) == answers[0]


def test_clips_that_hang_hold_up_no_bed_and_no_other_clip(server, channel):
    bed = Bed(channel, "feature").feed(6).catch_up()
    faint = clip("feature") | {"data": (part(0, 9) * np.float32(FAINT)).tobytes()}
    with ThreadPoolExecutor() as threads, faults(server, feature="gil faint"):
        with grpc.insecure_channel(server.address) as own:
            hanging = [threads.submit(call, own, "DetectClip", faint) for _ in range(3)]
            wait_for(lambda: len(faulty_calls(server, "feature")) == 3)
            assert call(channel, "DetectClip", clip("small")).findings.events
            assert bed.feed(9).finish().assessed == 15
            assert not any(each.done() for each in hanging)
        wait_for(lambda: not any(map(is_running, faulty_calls(server, "feature"))))


def test_a_bed_that_hangs_a_plugin_on_its_host_costs_the_others_nothing(tmp_path):
    with server_with(tmp_path / "host", {}, roles="features") as host:
        remote = {"remote_plugins": f"faulty={host.address}", "plugin_deadline": 4}
        with (
            server_with(tmp_path / "caller", {"far": "feature"}, **remote) as server,
            grpc.insecure_channel(server.address) as channel,
        ):
            other, poisoned = (Bed(channel, "far", gain).feed(6).catch_up() for gain in (1, FAINT))
            with faults(host, far="gil faint"):
                poisoned.feed()
                wait_for(lambda: faulty_calls(host, "far"))
                other.feed(3).catch_up()
                assert poisoned.catch_up().reasons == {"plugin failed"}
                assert other.feed(3).finish().assessed == 12
            poisoned.recover()


def test_a_plugin_that_leaks_is_ended_at_its_memory_limit(tmp_path):
    with (
        server_with(tmp_path, {"own": "feature"}, plugin_deadline=120) as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        bed = Bed(channel, "own").feed(6).catch_up()
        with faults(server, own="leak"):
            assert bed.feed().catch_up().reasons == {"plugin failed"}
        assert "used too much memory" in server.log()
        bed.recover()


def test_workers_outlive_neither_their_supervisor_nor_the_server(tmp_path):
    with (
        server_with(tmp_path, {"own": "feature"}) as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        process, bed = psutil.Process(server.process.pid), Bed(channel, "own").feed(6).catch_up()
        (supervisor,) = [child for child in process.children() if "supervisor" in " ".join(child.cmdline())]
        workers = supervisor.children()
        os.kill(supervisor.pid, signal.SIGKILL)
        wait_for(lambda: not any(is_running(worker.pid) for worker in workers))
        wait_for(lambda: not np.isnan(bed.feed().catch_up().responses[-1].probabilities).any())

        with faults(server, own="gil"):
            bed.feed()
            wait_for(lambda: faulty_calls(server, "own"))
            children = process.children(recursive=True)
            server.kill()
        wait_for(lambda: not any(is_running(child.pid) for child in children))
