"""Starting a server: settings, probes, and the commands' refusals."""

import json
import re
import subprocess
from pathlib import Path

import grpc
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from ictal.errors import InputError
from ictal.server.errors import status_of
from ictal.server.settings import Settings, load_settings
from support.cli import ictal
from support.rpcs import METHODS, call
from support.server import COMMAND
from support.streams import refusal

MANUAL = "".join(page.read_text() for page in (Path(__file__).parents[2] / "docs").glob("*.md"))


def test_a_flag_beats_the_environment_which_beats_the_file(tmp_path, monkeypatch):
    (tmp_path / "a.toml").write_text("max_streams = 1\nsignal_timeout = 1\nstore_wait = 1.5\n")
    monkeypatch.setenv("ICTAL_MAX_STREAMS", "2")
    monkeypatch.setenv("ICTAL_SIGNAL_TIMEOUT", "2")
    settings = load_settings({"max_streams": 3, "store_wait": None}, tmp_path / "a.toml")
    assert (settings.max_streams, settings.signal_timeout, settings.store_wait) == (3, 2, 1.5)


@pytest.mark.parametrize(
    "flags",
    [
        {"max_stream": 1},
        {"listen": "50051"},
        {"roles": "cook"},
        {"signal_timeout": "nan"},
        {"tls_key": __file__},
    ],
)
def test_a_bad_setting_is_refused(flags):
    with pytest.raises(InputError, match="bad setting"):
        load_settings(flags)


def test_the_manual_explains_every_setting_and_metric(server):
    metrics = re.findall(r"# TYPE (ictal_\w+)", server.get("/metrics"))
    assert [name for name in (*Settings.model_fields, *metrics) if f"`{name}`" not in MANUAL] == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["token", "issue", "St Mary's"], "cannot name a hospital"),
        (["token", "issue", "a", "--allow", "all"], "not a permission"),
        (["token", "issue", "a", "--certificate", __file__], "not a certificate"),
        (["token", "revoke", "nobody"], "no credential"),
        (["migrate", "--database", "mysql://a:hidden@127.0.0.1/a"], "SQLite file or in PostgreSQL"),
        (["migrate", "--database", "sqlite:///absent/a.db"], "cannot make a database"),
        (["migrate", "--database", "sqlite:///text"], "not a database"),
        (["serve", "--set", "port"], "NAME=VALUE"),
    ],
)
def test_bad_input_ends_a_command_with_its_cause(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "text").write_text("These are notes. " * 20)
    result = ictal(*arguments)
    assert (result.status, result.stdout) == (2, "")
    assert cause in result.stderr
    assert "hidden" not in result.stderr


def test_a_port_that_is_taken_is_not_shared(server, tmp_path):
    command = [
        *COMMAND,
        "serve",
        "--roles",
        "features",
        "--listen",
        server.address,
        "--metrics",
        "127.0.0.1:0",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "cannot listen" in done.stderr


def test_health_and_reflection_cover_all_five_services(server, channel):
    services = {method.containing_service.full_name for method in METHODS.values()}
    reflected = ProtoReflectionDescriptorDatabase(channel)
    assert len(services) == 5
    assert services <= set(reflected.get_services())
    assert reflected.FindFileContainingSymbol("ictal.v1.Open").name == "ictal/v1/detection.proto"
    with grpc.insecure_channel(server.addresses["health"]) as probe:
        for name in ("", "liveness", *services):
            for each in (channel, probe):
                assert (
                    HealthStub(each).Check(HealthCheckRequest(service=name)).status
                    == HealthCheckResponse.SERVING
                )
        assert refusal(call, probe, "ListEvents")[0] == "UNIMPLEMENTED"


def test_the_log_is_one_json_object_a_line(server):
    assert all({"time", "level", "message"} <= set(json.loads(line)) for line in server.log().splitlines())


def test_the_text_of_an_unforeseen_error_is_logged_and_not_sent(caplog):
    code, message = status_of(KeyError("inner detail"))
    assert code.name == "INTERNAL"
    assert "inner detail" in caplog.text
    assert "inner detail" not in message
