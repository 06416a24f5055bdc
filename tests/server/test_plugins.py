"""Plugins run over gRPC, and detection that calls a plugin host."""

import json
import signal

import grpc
import numpy as np
import pytest

from ictal.detection.model_file import save_model
from ictal.detection.scoring.extraction import contextualise_recording, measure_recording
from ictal.detection.windows.inputs import montage_for_model
from ictal.eeg.recording import ArrayRecording
from ictal.server.messages.tensors import from_rows, to_rows
from ictal.v1.event_pb2 import EVENT_KIND_NOT_ASSESSED
from support.models import small_model
from support.rpcs import call
from support.server import Server, wait_for
from support.streams import RATE, eeg, findings, of_kind, open_bed, part, refusal, signal_format, stream_all

TOKEN = "a token of some length"


def test_plugins_are_listed_with_their_parameters(channel):
    features = {plugin.name: plugin for plugin in call(channel, "ListFeatures").features}
    assert json.loads(features["spectrum"].parameters_json)
    assert "lightgbm" in [plugin.name for plugin in call(channel, "ListClassifiers").classifiers]


def test_a_feature_and_a_classifier_give_what_they_give_in_the_engine(channel):
    model, recording = small_model(), ArrayRecording(part(20, 50), eeg().labels, RATE)
    montage = montage_for_model(model, eeg().labels)
    clip = {"format": signal_format(), "data": part(20, 50).tobytes()}
    computed = from_rows(
        "", call(channel, "ComputeFeature", {"feature": {"name": "spectrum"}, "clip": clip}).rows
    )
    expected = next(measure_recording(model.pipeline, montage, recording)).rows
    assert (computed.names, computed.channels) == (expected.names, expected.channels)
    np.testing.assert_array_equal(computed.values[: len(expected)], expected.values)
    rows = next(contextualise_recording(model.pipeline, montage, recording, model.pipeline.new_states())).rows
    scored = call(channel, "Classify", {"model": {"name": "small"}, "rows": to_rows(rows)})
    assert list(scored.probabilities) == model.score(rows).probability.tolist()


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("host"), roles="features,classifiers", plugin_token=TOKEN) as running:
        yield running


@pytest.fixture(scope="module")
def caller(host):
    remote = f"spectrum={host.address},lightgbm={host.address}"
    settings = {
        "remote_plugins": remote,
        "plugin_token": TOKEN,
        "plugin_deadline": 4,
        "unassessed_timeout": 5,
    }
    with Server(host.folder / "caller", **settings, signal_timeout=600) as running:
        yield running


def test_a_plugin_host_has_no_database_and_needs_its_token(host):
    with grpc.insecure_channel(host.address) as channel:
        assert refusal(call, channel, "ListFeatures")[0] == "UNAUTHENTICATED"
        assert refusal(call, channel, "ListFeatures", token="another token, as long")[0] == "UNAUTHENTICATED"
        assert refusal(call, channel, "ListEvents", token=TOKEN)[0] == "UNIMPLEMENTED"
    assert not (host.folder / "ictal.db").exists()


def test_remote_plugins_give_the_events_of_local_ones(host, caller, client):
    samples = eeg().samples.copy()
    samples[3, 40 * RATE :] = np.nan
    with caller.client() as remote:
        found = of_kind(stream_all(remote, samples).events)
    assert findings(found) == findings(of_kind(stream_all(client, samples).events)) != []
    for method in ("ComputeFeature", "Classify"):
        assert host.metric("ictal_rpcs_total", method=method, code="OK")


def test_a_frozen_or_dead_host_leaves_time_not_assessed_and_other_streams_alone(host, caller, tmp_path):
    save_model(
        small_model(
            "baseline",
            'features=[{plugin="band-energy"}]',
            "contexts=[]",
            "any_montage=false",
            'classifier={plugin="adaboost"}',
        ),
        tmp_path / "local.ictal",
    )
    with caller.client() as client:
        client.upload_model("local", tmp_path / "local.ictal")
        stream = open_bed(client)
        host.process.send_signal(signal.SIGSTOP)
        stream.send(part(0, 20))
        other = stream_all(client, part(0, 50), model="local")
        assert other.summary.assessed == 50
        wait_for(lambda: stream.processed == 20 * RATE)
        (notice,) = stream.events
        assert (notice.kind, notice.reason, notice.ended) == (EVENT_KIND_NOT_ASSESSED, "plugin failed", False)
        assert caller.metric("ictal_plugin_errors_total", plugin="spectrum")
        assert "a plugin host is away" in caller.log()

        host.kill()
        host.start()

        def is_assessed_again():
            second = stream.position // RATE % 25
            stream.send(part(second, second + 1))
            return stream.events[0].ended

        wait_for(is_assessed_again)
        assert stream.reconnections == 0
