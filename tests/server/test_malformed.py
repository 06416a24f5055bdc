"""Every RPC refuses bad input by the name of its field, and a bed beside it notices nothing."""

import io
import json
import math
import random
import zipfile

import grpc
import numpy as np
import pytest

from ictal.server.messages.tensors import to_tensor
from ictal.v1.signal_pb2 import Samples
from support.rpcs import METHODS, call
from support.server import small_model_bytes
from support.streams import (
    RawStream,
    eeg,
    findings,
    of_kind,
    open_bed,
    part,
    refusal,
    signal_format,
    stream_all,
)

FORMAT, DATA = signal_format(), part(0, 8).tobytes()
OPEN = {"open": {"format": FORMAT}}
SPECTRUM = {"name": "spectrum"}
ROWS = {"values": to_tensor(np.zeros((1, 1, 1), np.float32)), "names": ["a"], "channels": ["all"]}


def clip(**changes):
    return {"format": signal_format(**changes), "data": DATA}


def windows(samples, **more):
    return {"feature": SPECTRUM, "windows": {"samples": samples, "channels": ["C3-P3"], **more}}


def upload(content, name="m"):
    return [{"header": {"name": name}}, {"data": content}]


def altered_model(change=lambda manifest: None, **members):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(small_model_bytes())) as old, zipfile.ZipFile(packed, "w", 8) as new:
        manifest = json.loads(old.read("model.json"))
        change(manifest)
        kept = {name: old.read(name) for name in old.namelist()}
        for name, content in (kept | {"model.json": json.dumps(manifest)} | members).items():
            new.writestr(name, content)
    return packed.getvalue()


CASES = [
    ("DetectClip", {}, "format.channels"),
    ("DetectClip", {"format": FORMAT}, "data"),
    ("DetectClip", {"format": FORMAT, "data": DATA[:-1]}, "data"),
    *(
        ("DetectClip", clip(sampling_frequency=rate), "format.sampling_frequency")
        for rate in (0, -1, 5, 1e9, math.nan)
    ),
    ("DetectClip", clip(channels=["C3"] * 5000), "format.channels"),
    ("DetectClip", clip(channels=["ECG"]), "format.channels"),
    ("DetectClip", clip(encoding=9), "format.encoding"),
    ("DetectClip", clip(encoding=2), "format.gains"),
    ("DetectClip", clip(gains=[1, 2]), "format.gains"),
    ("DetectClip", clip(gains=[math.inf]), "format.gains"),
    ("DetectClip", clip() | {"options": {"montage": "C3-X9"}}, "options.montage"),
    ("DetectClip", clip() | {"options": {"sensitivity": "utmost"}}, "options.sensitivity"),
    (
        "DetectClip",
        clip() | {"options": {"model": {"name": "m", "version": 2**32 - 1}}},
        "options.model.version",
    ),
    ("DetectFile", [], "header"),
    ("DetectFile", [{"data": b"0"}], "header"),
    ("DetectFile", [{"header": {}}, {"header": {}}], "data"),
    ("DetectFile", [{"header": {}}], "data"),
    ("DetectFile", [{"header": {"size": 9}}, {"data": b"0"}], "header.size"),
    ("DetectFile", [{"header": {}}, {"data": b"Brain Vision Data Exchange Header File"}], "data"),
    ("DetectFile", [{"header": {}}, {"data": b"0".ljust(8) + b"9" * 600}], "data"),
    ("DetectStream", [], "open"),
    ("DetectStream", [{"samples": {"data": DATA}}], "open"),
    ("DetectStream", [OPEN, OPEN], "step"),
    ("DetectStream", [OPEN, {}], "step"),
    ("DetectStream", [OPEN, {"samples": {"data": b"odd"}}], "samples.data"),
    ("DetectStream", [OPEN, {"samples": {"position": 2**64 - 1, "data": DATA}}], "samples.position"),
    ("DetectStream", [OPEN, {"finish": {"position": 2**63}}], "finish.position"),
    ("DetectStream", [{"open": {"format": FORMAT, "bed": "a\0"}}], "open.bed"),
    ("DetectStream", [{"open": {"format": FORMAT, "stream_id": "a" * 129}}], "open.stream_id"),
    ("DetectStream", [{"open": {"format": FORMAT, "start_time": {"seconds": 2**60}}}], "open.start_time"),
    (
        "DetectStream",
        [{"open": {"format": FORMAT, "received_position": 2**64 - 1}}],
        "open.received_position",
    ),
    ("DetectStream", [{"open": {"format": signal_format(channels=["ECG"])}}], "open.format.channels"),
    ("ListEvents", {"page_token": "?"}, "page_token"),
    ("ListEvents", {"page_token": "WyJhIl0="}, "page_token"),
    ("ListEvents", {"filter": {"kinds": [99]}}, "filter.kinds"),
    ("ListEvents", {"filter": {"since": {"nanos": -1}}}, "filter.since"),
    ("GetEvent", {"id": "\0"}, "id"),
    ("WatchEvents", {"cursor": "-1"}, "cursor"),
    ("WatchEvents", {"filter": {"verdicts": [0]}}, "filter.verdicts"),
    ("ReviewEvent", {"id": "a"}, "verdict"),
    ("ReviewEvent", {"id": "a", "verdict": 2, "note": "n" * 2001}, "note"),
    ("UploadModel", upload(b"", "../m"), "header.name"),
    ("UploadModel", upload(b"", "default"), "header.name"),
    ("UploadModel", upload(b"\x80\x04not a model"), "data"),
    ("ListModels", {"page_token": "W10="}, "page_token"),
    ("AssignModel", {"patient_id": "p" * 200}, "patient_id"),
    ("ListAssignments", {"page_token": "WzFd"}, "page_token"),
    ("DescribeFeature", {"feature": SPECTRUM | {"parameters_json": "["}}, "feature.parameters_json"),
    ("DescribeFeature", {"feature": SPECTRUM | {"parameters_json": '{"x": 1}'}}, "feature.parameters_json"),
    ("ComputeFeature", {"feature": SPECTRUM}, "input"),
    ("ComputeFeature", {"feature": SPECTRUM, "clip": clip() | {"step": math.nan}}, "clip.step"),
    ("ComputeFeature", {"feature": SPECTRUM, "clip": {"format": FORMAT, "data": DATA[:760]}}, "clip.data"),
    ("ComputeFeature", windows({"type": "object"}), "windows.samples.type"),
    ("ComputeFeature", windows({"type": "float32", "shape": [2**32 - 1] * 3}), "windows.samples.data"),
    ("ComputeFeature", windows(to_tensor(np.zeros((1, 1, 3), np.float32))), "windows.samples.shape"),
    ("Classify", {"rows": ROWS}, "scorer"),
    ("Classify", {"model": {"name": "small"}, "rows": ROWS | {"names": []}}, "rows.values.shape"),
    ("Classify", {"model": {"name": "small"}, "rows": ROWS}, "rows"),
    ("Classify", {"fitted": {"classifier": {"name": "lightgbm"}}, "rows": ROWS}, "fitted.arrays"),
]


@pytest.fixture(scope="module", autouse=True)
def neighbour(server):
    with server.client() as client:
        stream = open_bed(client)
        stream.send(part(0, 50))
        yield
        stream.send(part(50, 180))
        stream.finish()
        stream.wait(120)
        assert findings(stream.events) == findings(stream_all(client).events) != []
        assert stream.reconnections == 0


@pytest.mark.parametrize(("method", "sent", "field"), CASES, ids=[f"{m}-{f}" for m, _, f in CASES])
def test_the_refusal_names_the_field(channel, method, sent, field):
    code, message = refusal(call, channel, method, sent)
    assert (code, message.partition(": ")[0]) == ("INVALID_ARGUMENT", field), message
    assert "/tmp" not in message


@pytest.mark.parametrize("method", METHODS)
def test_random_bytes_never_fail_the_server(channel, method):
    path, noise = f"/{METHODS[method].containing_service.full_name}/{method}", random.Random(method)
    for data in (b"\xff" * 9, *(noise.randbytes(size) for size in (1, 2, 3, 40))):
        responses = channel.stream_stream(path)(iter([data]), timeout=60)
        try:
            next(responses) if method == "WatchEvents" else list(responses)
        except grpc.RpcError as error:
            assert error.code().name in ("INVALID_ARGUMENT", "NOT_FOUND")  # noqa: PT017
        else:
            assert data != b"\xff" * 9
        responses.cancel()


@pytest.mark.parametrize(
    ("change", "members", "cause"),
    [
        (lambda manifest: None, {"arrays/large.npy": bytes(5 * 2**20)}, "unpacks to more"),
        (lambda manifest: None, {"arrays/code.npy": b"\x80\x04cos\nsystem\n."}, "damaged"),
        (
            lambda manifest: manifest["recipe"]["classifier"].update(plugin="os:system"),
            {},
            "no classifier named",
        ),
        (lambda manifest: manifest.update(feature_names=["a"]), {}, "other feature columns"),
        (
            lambda manifest: manifest["recipe"].update(contexts=[{"plugin": "average"}] * 16, step=0.1),
            {},
            "too much memory",
        ),
    ],
)
def test_a_hostile_model_is_refused_and_not_stored(client, channel, change, members, cause):
    code, message = refusal(call, channel, "UploadModel", upload(altered_model(change, **members), "hostile"))
    assert code == "INVALID_ARGUMENT"
    assert cause in message
    assert "hostile" not in [model.reference.name for model in client.list_models()]


@pytest.mark.parametrize(
    ("method", "sent"),
    [
        ("DetectClip", {"format": FORMAT, "data": bytes(5 * 2**20)}),
        ("DetectFile", [{"header": {"size": 9 * 2**20}}]),
        ("DetectFile", [{"header": {}}, *[{"data": bytes(2**20)}] * 9]),
        ("UploadModel", upload(bytes(2**20 + 1))),
    ],
)
def test_what_is_too_large_is_refused(channel, method, sent):
    assert refusal(call, channel, method, sent)[0] == "RESOURCE_EXHAUSTED"


@pytest.mark.parametrize(
    ("method", "sent", "code"),
    [
        ("DetectClip", clip() | {"options": {"model": {"name": "/etc/hostname"}}}, "NOT_FOUND"),
        ("GetEvent", {"id": "' OR 1=1 --"}, "NOT_FOUND"),
        ("AssignModel", {"model": {"name": "small", "version": 4}}, "NOT_FOUND"),
        ("DescribeFeature", {"feature": {"name": "os:system"}}, "NOT_FOUND"),
        ("DescribeFeature", {"feature": SPECTRUM | {"version": 99}}, "FAILED_PRECONDITION"),
        ("Classify", {"fitted_id": "a", "rows": ROWS}, "NOT_FOUND"),
        ("WatchEvents", {"cursor": "9" * 18}, "OUT_OF_RANGE"),
    ],
)
def test_other_refusals_have_their_own_codes(channel, method, sent, code):
    assert refusal(call, channel, method, sent)[0] == code


@pytest.mark.parametrize("value", [math.nan, math.inf, 3e38])
def test_samples_that_are_no_numbers_are_not_assessed(channel, value):
    stream = RawStream(channel).put(samples=Samples(data=np.full_like(part(0, 8), value).tobytes()))
    assert stream.finish().assessed == 0
    assert not of_kind(stream.events)


def test_a_leap_of_decades_is_one_cheap_gap(channel):
    stream = RawStream(channel).send(0, 8).put(samples=Samples(position=10**9 * eeg().rate, data=DATA))
    summary = stream.finish()
    assert (summary.duration, summary.assessed) == (10**9 + 8, 16)
