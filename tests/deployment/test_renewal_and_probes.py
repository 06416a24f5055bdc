"""The manifests let a renewed certificate reach the pod, and a stuck server be replaced."""

from collections import defaultdict
from pathlib import PurePosixPath

import pytest

from ictal.server.shutdown import KILL_MARGIN
from support.manifests import OVERLAYS, container, overlay

SECRETS = defaultdict(lambda: defaultdict(str))


@pytest.fixture(params=OVERLAYS)
def servers(request):
    manifests = overlay(request.param)
    assert manifests.servers
    return [(pod, manifests.environment(name, SECRETS)) for name, pod in manifests.servers.items()]


def test_the_certificate_and_key_are_in_one_secret_that_the_kubelet_keeps_up_to_date(servers):
    for pod, environment in servers:
        (folder,) = {
            PurePosixPath(environment[f"ICTAL_TLS_{file}"]).parent for file in ("CERTIFICATE", "KEY")
        }
        (mount,) = (mount for mount in container(pod)["volumeMounts"] if mount["mountPath"] == str(folder))
        assert mount.keys().isdisjoint({"subPath", "subPathExpr"})
        (volume,) = (volume for volume in pod["spec"]["volumes"] if volume["name"] == mount["name"])
        assert "secret" in volume


def test_the_probes_ask_the_health_service(servers):
    for pod, environment in servers:
        port = int(environment["ICTAL_HEALTH"].rpartition(":")[2])
        assert container(pod)["livenessProbe"]["grpc"] == {"port": port, "service": "liveness"}
        assert container(pod)["readinessProbe"]["grpc"] == {"port": port}


def test_a_stuck_server_ends_itself_before_the_kubelet_kills_it(servers):
    for pod, environment in servers:
        drain = float(environment["ICTAL_DRAIN_DELAY"]) + float(environment["ICTAL_DRAIN_TIMEOUT"])
        assert drain + KILL_MARGIN < pod["spec"]["terminationGracePeriodSeconds"]
