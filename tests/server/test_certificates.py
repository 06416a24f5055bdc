"""Certificates renew without a restart, and a bad renewal or an expiry is loud."""

import shutil
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import count

import grpc
import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from grpc_health.v1.health_pb2 import HealthCheckRequest
from grpc_health.v1.health_pb2_grpc import HealthStub
from prometheus_client import REGISTRY

from ictal.detection.model.pipeline import PluginUnavailableError
from ictal.server.certificates import read_tls_files
from ictal.server.models.remote import PluginHost
from ictal.server.rpc.renewal import RenewingTls
from ictal.server.settings import Settings
from ictal.v1.feature_pb2 import ListFeaturesRequest
from support.certificates import Authority
from support.faulty_process import FaultyServer
from support.server import Server, wait_for
from support.streams import RawStream, of_kind

EXPIRY, FAILING = "ictal_certificate_expiry_timestamp_seconds", "ictal_certificate_reload_failing"
NAMES = ("tls_certificate", "tls_key", "tls_client_ca")
_numbers = count()


def days(first, last):
    now = datetime.now(UTC)
    return now + timedelta(first), now + timedelta(last)


def expiry_of(path):
    return x509.load_pem_x509_certificate(path.read_bytes()).not_valid_after_utc.timestamp()


class Generation:
    """A new authority, with a server's files and a client's. Keywords are for the server's certificate."""

    def __init__(self, folder, authority_valid=None, **options):
        name = f"authority-{next(_numbers)}"
        authority = Authority(folder / name, name, authority_valid)
        self.files = dict(zip(NAMES, (*authority.issue("server", **options), authority.ca), strict=True))
        self.ca, (self.certificate, self.key) = authority.ca, authority.issue("bedside")

    def channel(self, address, trusting=None):
        pem = [path.read_bytes() for path in ((trusting or self).ca, self.key, self.certificate)]
        options = [("grpc.use_local_subchannel_pool", 1)]
        return grpc.secure_channel(address, grpc.ssl_channel_credentials(*pem), options)

    def connects(self, address, trusting=None):
        with self.channel(address, trusting) as channel:
            return not HealthStub(channel).Check.future(HealthCheckRequest(), timeout=60).exception()


def in_place(mount, generation):
    mount.mkdir(exist_ok=True)
    for name, source in generation.files.items():
        (mount / name).write_bytes(source.read_bytes())
    return {name: mount / name for name in NAMES}


def by_rename(mount, generation):
    for name, source in generation.files.items():
        shutil.copy(source, mount / "new")
        (mount / "new").replace(mount / name)


def as_the_kubelet(mount, generation):
    """Each file is a link through `..data`, and only that link is swapped."""
    mount.mkdir(exist_ok=True)
    in_place(folder := mount / f"..{next(_numbers)}", generation)
    (mount / "..data_tmp").symlink_to(folder.name)
    (mount / "..data_tmp").replace(mount / "..data")
    for name in NAMES:
        if not (mount / name).is_symlink():
            (mount / name).symlink_to(f"..data/{name}")
    return {name: mount / name for name in NAMES}


def test_a_stream_runs_through_every_kind_of_renewal_and_through_a_bad_one(tmp_path):
    mount, old = tmp_path / "tls", Generation(tmp_path)
    with (
        Server(tmp_path, **as_the_kubelet(mount, old), signal_timeout=600) as server,
        old.channel(server.address) as channel,
    ):
        stream = RawStream(channel).send(0, 40)
        stream.reach(40)
        for number, replace in enumerate((as_the_kubelet, by_rename, in_place), 2):
            new = Generation(tmp_path, days(-1, 100 * number), valid=days(-1, number))
            assert not new.connects(server.address)
            replace(mount, new)
            wait_for(lambda: server.metric(EXPIRY, certificate="client_ca") == expiry_of(new.ca))  # noqa: B023
            assert server.metric(EXPIRY, certificate="server") == expiry_of(new.files["tls_certificate"])
            assert new.connects(server.address)
            assert not old.connects(server.address, trusting=new)
            old = new

        shutil.copy(old.key, mount / "tls_key")
        wait_for(lambda: server.metric(FAILING) == 1 and "KEY_VALUES_MISMATCH" in server.log())
        assert old.connects(server.address)
        assert server.status("/readyz") == 200

        stream.send(40, 90).finish()
        assert len({event.id for event in of_kind(stream.events)}) == 1
        assert server.stop() == 0


def test_a_certificate_that_expires_fails_readiness_until_it_is_renewed(tmp_path):
    mount = tmp_path / "tls"
    files = in_place(mount, Generation(tmp_path, valid=days(-2, -1)))
    with FaultyServer(tmp_path, roles="features", **files) as server:
        assert (server.status("/readyz"), server.status("/healthz"), server.probe("")) == (503, 200, False)
        wait_for(lambda: "the certificate has expired" in server.log())
        in_place(mount, new := Generation(tmp_path))
        wait_for(lambda: server.probe("") and new.connects(server.address))

        server.run("real_time = time.time; time.time = lambda: real_time() + 2 * 86400")
        wait_for(lambda: server.status("/readyz") == 503)
        wait_for(lambda: server.log().count("no client can connect") == 2)


def test_no_bed_is_handed_over_while_the_certificate_is_expired(tmp_path):
    generation = Generation(tmp_path)
    with (
        FaultyServer(tmp_path, **generation.files, max_stream_age=2, signal_timeout=600) as server,
        generation.channel(server.address) as channel,
    ):
        assert generation.connects(server.address)
        server.run("real_time = time.time; time.time = lambda: real_time() + 2 * 86400")
        wait_for(lambda: server.status("/readyz") == 503)
        stream = RawStream(channel)
        stream.opened()
        time.sleep(3)
        stream.send(0, 10).reach(10)

        server.run("time.time = real_time")
        assert "renewed now and then" in stream.refusal()[1]


def cut(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])


def append_half(path):
    path.write_bytes(path.read_bytes() + path.read_bytes()[:300])


BAD_RENEWALS = {
    "half a certificate": ({}, lambda files: cut(files["tls_certificate"], 0.5)),
    "half a chain": ({}, lambda files: append_half(files["tls_certificate"])),
    "half a key": ({}, lambda files: cut(files["tls_key"], 0.5)),
    "no key": ({}, lambda files: files["tls_key"].unlink()),
    "an empty authority": ({}, lambda files: cut(files["tls_client_ca"], 0)),
    "half a second authority": ({}, lambda files: append_half(files["tls_client_ca"])),
    "expired": ({"valid": days(-2, -1)}, None),
    "not valid yet": ({"valid": days(1, 2)}, None),
    "an expired authority": ({"authority_valid": days(-2, -1)}, None),
    "Ed25519": ({"key": ed25519.Ed25519PrivateKey.generate()}, None),
    "P-521": ({"key": ec.generate_private_key(ec.SECP521R1())}, None),
}


@pytest.mark.parametrize("fault", BAD_RENEWALS)
def test_a_bad_renewal_keeps_the_old_files_and_is_reported_once(fault, tmp_path, caplog):
    (options, spoil), mount = BAD_RENEWALS[fault], tmp_path / "tls"
    old = Generation(tmp_path, valid=days(-1, 5))
    tls = RenewingTls(*in_place(mount, old).values())

    def settle():
        for _ in range(3):
            tls.poll()
        return REGISTRY.get_sample_value(FAILING), REGISTRY.get_sample_value(
            EXPIRY, {"certificate": "server"}
        )

    files = in_place(mount, Generation(tmp_path, **options))
    if spoil:
        spoil(files)
    assert settle() == (1, expiry_of(old.files["tls_certificate"]))
    assert tls.is_valid
    assert caplog.text.count("were not reloaded") == 1

    in_place(mount, good := Generation(tmp_path))
    assert settle() == (0, expiry_of(good.files["tls_certificate"]))


@pytest.mark.parametrize(
    "key", [rsa.generate_private_key(65537, 2048), ec.generate_private_key(ec.SECP384R1())]
)
def test_a_renewal_may_change_the_kind_of_key_and_a_passing_mismatch_is_no_failure(key, tmp_path, caplog):
    tls = RenewingTls(*in_place(tmp_path / "tls", Generation(tmp_path)).values())
    new = Generation(tmp_path, key=key, valid=days(-1, 7))
    shutil.copy(new.files["tls_certificate"], tmp_path / "tls/tls_certificate")
    tls.poll()
    in_place(tmp_path / "tls", new)
    tls.poll()
    tls.poll()
    assert REGISTRY.get_sample_value(EXPIRY, {"certificate": "server"}) == expiry_of(
        new.files["tls_certificate"]
    )
    assert "were not reloaded" not in caplog.text


@pytest.mark.parametrize("years", [(1950, 1999), (1999, 2049), (2049, 2050), (2050, 9999)])
def test_dates_are_read_in_both_of_their_encodings(years, tmp_path):
    valid = [datetime(year, 12, 31, 23, 59, 58, tzinfo=UTC) for year in years]
    (certificate,) = read_tls_files(*Generation(tmp_path, valid=valid).files.values()).chain
    assert [certificate.not_before, certificate.not_after] == [time.timestamp() for time in valid]


def test_calls_to_a_plugin_host_take_up_a_renewed_authority_and_client_certificate(tmp_path):
    old, new = Generation(tmp_path), Generation(tmp_path, days(-1, 9))
    shared = {"plugin_token": "a token of some length"}
    files = in_place(tmp_path / "mount", old)
    own = {"tls_certificate": files["tls_certificate"], "tls_key": files["tls_key"]}
    with Server(tmp_path / "host", roles="features", **files, **shared) as host:
        remote = {"remote_plugins": {"spectrum": host.address}, "plugin_ca": files["tls_client_ca"]}
        caller = PluginHost(host.address, Settings(**own, **remote, **shared, plugin_deadline=30))

        def answers():
            with suppress(PluginUnavailableError):
                return caller.call(caller.features.ListFeatures, ListFeaturesRequest()).features

        assert answers()
        files["tls_client_ca"].write_text("not a certificate")
        assert answers()
        host.kill()
        in_place(tmp_path / "mount", new)
        host.start()
        wait_for(answers)
        assert REGISTRY.get_sample_value(EXPIRY, {"certificate": "plugin_ca"}) == expiry_of(new.ca)
