"""TLS, credentials, permissions, and the wall between hospitals."""

import asyncio
from pathlib import Path
from types import SimpleNamespace

import grpc
import pytest

from ictal.client import RequestError, ServerError, Tls
from ictal.errors import InputError
from ictal.server.auth import check_exposure
from ictal.server.messages.tensors import to_tensor
from ictal.server.replica import Replica
from ictal.server.settings import Settings
from support.certificates import Authority
from support.cli import ictal
from support.models import small_model
from support.rpcs import METHODS, call
from support.server import Server, issue_token, wait_for
from support.streams import RawStream, of_kind, open_bed, part, refusal, signal_format, stream_all

ALL = ("stream", "read", "review", "models")
NEEDS = {
    **dict.fromkeys(("DetectClip", "DetectFile", "DetectStream"), "stream"),
    **dict.fromkeys(
        ("ListFeatures", "DescribeFeature", "ComputeFeature", "ListClassifiers", "Classify"), "stream"
    ),
    **dict.fromkeys(("ListEvents", "GetEvent", "WatchEvents"), "read"),
    "ReviewEvent": "review",
    **dict.fromkeys(("UploadModel", "AssignModel", "ListAssignments"), "models"),
}
HOLD_NO_HOSPITALS_DATA = {"ListFeatures", "DescribeFeature", "ComputeFeature", "ListClassifiers"}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A server with mutual TLS, on which "north" has a stream, an event, a model and an assignment."""
    folder = tmp_path_factory.mktemp("guarded")
    authority = Authority(folder)
    certificate, key = authority.issue("server")
    tls = Tls(authority.ca, *authority.issue("bedside"))
    files = {"tls_certificate": certificate, "tls_key": key, "tls_client_ca": authority.ca}
    server = Server(
        folder, **files, max_streams_per_hospital=2, max_watchers_per_hospital=2, signal_timeout=600
    )
    tokens = {name: issue_token(server.database, name) for name in ("north", "south")}
    pem = [path.read_bytes() for path in (tls.ca, tls.key, tls.certificate)]
    with (
        server,
        server.client(tls=tls, token=tokens["north"]) as north,
        grpc.secure_channel(server.address, grpc.ssl_channel_credentials(*pem)) as channel,
    ):
        north.upload_model("own", server.settings["model"])
        north.assign_model("own", "p1")
        stream = open_bed(north, stream_id="bed-1", patient_id="p1")
        stream.send(part(0, 50))
        (event,) = wait_for(lambda: stream.events)
        yield SimpleNamespace(**locals())


@pytest.mark.parametrize("method", METHODS)
def test_every_rpc_needs_a_valid_credential(site, method):
    assert refusal(call, site.channel, method)[0] == "UNAUTHENTICATED"
    assert refusal(call, site.channel, method, token=site.tokens["north"][:-1])[0] == "UNAUTHENTICATED"


def test_every_rpc_needs_its_own_permission(site):
    assert {*NEEDS, "ListModels"} == set(METHODS)
    for permission in ALL:
        token = issue_token(site.server.database, "east", permission)
        for method in METHODS:
            try:
                code = call(site.channel, method, token=token) and "OK"
            except grpc.RpcError as error:
                code = error.code().name
            assert (code == "PERMISSION_DENIED") == (NEEDS.get(method, permission) != permission), method
            assert code != "UNAUTHENTICATED"


def test_no_rpc_shows_or_touches_what_is_another_hospitals(site):
    tried = set()

    def south(method, sent=None):
        tried.add(method)
        return call(site.channel, method, sent, site.tokens["south"])

    own, model = {"name": "own", "version": 1}, small_model()
    values = to_tensor(part(0, 5)[:1, None, : len(model.manifest.feature_names)])
    rows = {"values": values, "names": model.manifest.feature_names, "channels": ["all"]}
    fitted = {
        "classifier": {"name": "lightgbm"},
        "arrays": {n: to_tensor(a) for n, a in model.fitted.items()},
    }
    fitted_id = call(
        site.channel, "Classify", {"fitted": fitted, "rows": rows}, site.tokens["north"]
    ).fitted_id
    clip = {"format": signal_format(), "data": part(0, 6).tobytes()}
    for method, sent in [
        ("GetEvent", {"id": site.event.id}),
        ("ReviewEvent", {"id": site.event.id, "verdict": 3}),
        ("AssignModel", {"model": own}),
        ("DetectClip", clip | {"options": {"model": own}}),
        ("DetectFile", [{"header": {"options": {"model": own}}}]),
        ("DetectStream", [{"open": {"format": signal_format(), "options": {"model": {"name": "own"}}}}]),
        ("Classify", {"model": own, "rows": rows}),
        ("Classify", {"fitted_id": fitted_id, "rows": rows}),
    ]:
        assert refusal(south, method, sent)[0] == "NOT_FOUND", method
    assert not south("ListEvents").events
    assert not south("WatchEvents", {"cursor": "0"}).events
    assert not south("ListAssignments").assignments
    assert all(model.built_in for model in south("ListModels").models)
    assert south("DetectClip", clip | {"options": {"patient_id": "p1"}}).findings.setup.model.name == "small"

    south("AssignModel", {"patient_id": "p1"})
    content = site.server.settings["model"].read_bytes()
    assert south("UploadModel", [{"header": {"name": "own"}}, {"data": content}]).model.reference.version == 1
    with site.server.client(tls=site.tls, token=site.tokens["south"]) as client:
        (twin,) = stream_all(client, part(0, 50), stream_id="bed-1", patient_id="p1").events
    assert twin.id != site.event.id
    assert (site.stream.connected, site.stream.reconnections) == (True, 0)
    assert of_kind(site.north.list_events()) == [site.event]
    assert [assignment.patient_id for assignment in site.north.list_assignments()] == ["p1"]
    assert tried == set(METHODS) - HOLD_NO_HOSPITALS_DATA


def test_revoking_a_token_ends_its_stream_and_its_watch(site):
    token = issue_token(site.server.database, "west")
    with site.server.client(tls=site.tls, token=token) as client:
        stream, watch = open_bed(client), client.watch_events()
        next(watch)
        (listed,) = ictal(
            "token", "list", "--hospital", "west", "--json", "--database", site.server.database
        ).json()
        assert ictal("token", "revoke", listed["id"], "--database", site.server.database).status == 0
        for running in (stream, watch):
            with pytest.raises(RequestError, match="revoked"):
                list(running)
    assert not any(token.encode() in path.read_bytes() for path in site.folder.glob("ictal.db*"))


def test_an_expired_token_is_refused(site):
    token = ictal("token", "issue", "old", "--days", 1e-9, "--database", site.server.database).stdout.strip()
    assert "expired" in refusal(call, site.channel, "ListEvents", token=token)[1]


def test_a_registered_certificate_is_a_credential(site):
    tls = Tls(site.authority.ca, *site.authority.issue("viewer"))
    ictal(
        "token",
        "issue",
        "north",
        "--allow",
        "read",
        "--certificate",
        tls.certificate,
        "--database",
        site.server.database,
    )
    with site.server.client(tls=tls) as client:
        assert client.get_event(site.event.id).patient_id == "p1"
        with pytest.raises(RequestError, match="permission"):
            open_bed(client)


def test_no_connection_is_made_without_a_trusted_certificate_on_both_sides(site, tmp_path):
    stranger = Authority(tmp_path, "stranger")
    for tls in (
        None,
        Tls(site.authority.ca),
        Tls(site.authority.ca, *stranger.issue("bedside")),
        Tls(stranger.ca, site.tls.certificate, site.tls.key),
    ):
        with (
            site.server.client(tls=tls, token=site.tokens["north"]) as client,
            pytest.raises(ServerError) as caught,
        ):
            list(client.list_events())
        assert caught.value.code == grpc.StatusCode.UNAVAILABLE


def test_a_hospital_at_its_limits_is_refused_and_others_are_not(site):
    metadata = [("authorization", f"Bearer {issue_token(site.server.database, 'busy')}")]
    held = [RawStream(site.channel, metadata) for _ in range(2)]
    watch = site.channel.unary_stream("/ictal.v1.EventService/WatchEvents")
    watches = [watch(b"", metadata=metadata) for _ in range(2)]
    for stream, watching in zip(held, watches, strict=True):
        stream.opened()
        next(watching)
    assert RawStream(site.channel, metadata).refusal()[0] == "RESOURCE_EXHAUSTED"
    assert refusal(next, watch(b"", metadata=metadata))[0] == "RESOURCE_EXHAUSTED"
    assert stream_all(site.north, part(0, 5)).summary.assessed == 5


@pytest.mark.parametrize("listen", ["0.0.0.0:1", "[::]:1", "ward.example:1"])
@pytest.mark.parametrize(("has_tls", "has_credentials"), [(False, False), (True, False), (False, True)])
def test_listening_beyond_loopback_needs_both_tls_and_credentials(listen, has_tls, has_credentials):
    files = dict.fromkeys(("tls_certificate", "tls_key"), Path(__file__))
    tls = files if has_tls else {}
    with pytest.raises(InputError, match="--insecure"):
        check_exposure(Settings(listen=listen, **tls), has_credentials=has_credentials)
    check_exposure(Settings(listen=listen, **tls, insecure=True), has_credentials=has_credentials)
    check_exposure(Settings(listen=listen, **files), has_credentials=True)


def test_a_replica_checks_its_exposure_before_it_listens(database):
    with pytest.raises(InputError, match=r"needs TLS .* and credentials"):
        asyncio.run(Replica(Settings(listen="0.0.0.0:1", roles="events"), database).prepare())
