"""The alert rules and the dashboard, against promtool and a real Prometheus that scrapes a real server."""

import json
import re
import shutil
import subprocess
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest
import yaml

from ictal.client import RequestError, Tls
from ictal.eeg.simulation import simulate
from support.certificates import Authority
from support.manifests import K8S, ROOT
from support.programs import program
from support.server import Server, free_port, wait_for

RULE_FILE = yaml.safe_load((K8S / "monitoring/alerts.yaml").read_text())["spec"]
ALERTS = {rule["alert"]: rule for group in RULE_FILE["groups"] for rule in group["rules"]}
RULE_TESTS = Path(__file__).with_name("alerts.test.yaml")
DASHBOARD = json.loads((K8S / "monitoring/dashboard.json").read_text())


def test_the_rules_pass_their_unit_tests(tmp_path):
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(RULE_FILE))
    shutil.copy(RULE_TESTS, tmp_path)
    for arguments in (["check", "rules", "--lint-fatal", "rules.yaml"], ["test", "rules", RULE_TESTS.name]):
        result = subprocess.run(
            [program("promtool"), *arguments], cwd=tmp_path, capture_output=True, text=True
        )
        assert result.returncode == 0, result.stdout + result.stderr


def test_every_alert_is_tested_both_firing_and_silent():
    checks = [
        check for case in yaml.safe_load(RULE_TESTS.read_text())["tests"] for check in case["alert_rule_test"]
    ]
    tested = {(check["alertname"], "exp_alerts" in check) for check in checks}
    assert tested == {(name, fires) for name in ALERTS for fires in (True, False)}


def test_every_alert_has_its_section_in_the_runbook():
    sections = re.findall(r"^### (Ictal\w+)$", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE)
    assert sections == list(ALERTS)
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{name.lower()}"


def scrape_job(target):
    """What the operator makes of the ServiceMonitor, for one pod of the detection role."""
    *_, monitor = yaml.safe_load_all((K8S / "monitoring/service-monitor.yaml").read_text())
    relabelings = [
        {re.sub("[A-Z]", lambda capital: f"_{capital[0].lower()}", key): value for key, value in step.items()}
        for step in monitor["spec"]["endpoints"][0]["relabelings"]
    ]
    labels = {"namespace": "ictal", "__meta_kubernetes_pod_label_app_kubernetes_io_component": "detection"}
    return {
        "job_name": "serviceMonitor/ictal/ictal/0",
        "static_configs": [{"targets": [target], "labels": labels}],
        "relabel_configs": relabelings,
    }


@contextmanager
def prometheus(folder, target):
    """Yields a function that runs a query, and raises if Prometheus refuses it."""
    address = f"127.0.0.1:{free_port()}"
    config = {"global": {"scrape_interval": "1s"}, "scrape_configs": [scrape_job(target)]}
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=series", f"--web.listen-address={address}"]

    direct = build_opener(ProxyHandler({}))

    def query(expression):
        with direct.open(
            f"http://{address}/api/v1/query?{urlencode({'query': expression})}", timeout=60
        ) as answer:
            return json.load(answer)["data"]["result"]

    def is_ready():
        assert process.poll() is None, "Prometheus ended"
        try:
            return query("vector(1)")
        except OSError:
            return False

    with subprocess.Popen([program("prometheus"), *flags, "--log.level=warn"], cwd=folder) as process:
        try:
            wait_for(is_ready)
            yield query
        finally:
            process.kill()


def test_every_query_finds_its_series_in_a_real_prometheus(tmp_path):
    eeg = simulate(90, [(30, 40)])
    panels = [
        target["expr"].replace("$namespace", "ictal").replace("$__rate_interval", "5m")
        for panel in DASHBOARD["panels"]
        for target in panel["targets"]
    ]
    # A rule that names a series wrongly is silent for ever, just like one that has nothing to report.
    # No internal error can be had on demand, so another status stands in for it.
    selectors = {
        selector.replace("INTERNAL", "NOT_FOUND")
        for rule in ALERTS.values()
        for selector in re.findall(r"\b(?:ictal_\w+|up\b)(?:\{.*?\})?", rule["expr"])
    }
    variable = re.fullmatch(r"label_values\((\w+), (\w+)\)", DASHBOARD["templating"]["list"][1]["query"])
    authority, now = Authority(tmp_path), datetime.now(UTC)
    certificate, key = authority.issue("server", valid=(now - timedelta(1), now + timedelta(90)))

    with (
        Server(tmp_path, signal_timeout=600, tls_certificate=certificate, tls_key=key) as server,
        server.client(tls=Tls(authority.ca)) as client,
        prometheus(tmp_path, server.metrics_address) as query,
    ):
        stream = client.open_stream(eeg.labels, eeg.rate)
        stream.send(eeg.samples)
        with pytest.raises(RequestError):
            client.get_event("unknown")
        wait_for(lambda: query('count_over_time(ictal_rpcs_total{code="NOT_FOUND"}[5m]) > 1'))
        wait_for(lambda: query('ictal_alarms_total{kind="seizure"} == 1'))
        wait_for(lambda: query("count_over_time(ictal_plugin_errors_total[5m]) > 1"))
        # A scrape can time out on a busy machine, and hides all series until the next.
        for expression in (*panels, *selectors):
            assert_eventually_found(query, expression)
        assert_eventually_found(query, '{}{{{}="ictal"}}'.format(*variable.groups()))
        # One replica alone has no spare.
        wait_for(
            lambda: [name for name, rule in ALERTS.items() if query(rule["expr"])] == ["IctalNoSpareReplica"]
        )

        stream.close()
        server.kill()
        (alert,) = wait_for(lambda: query(ALERTS["IctalNoReplica"]["expr"]))
        assert alert["metric"] == {"namespace": "ictal", "job": "ictal-detection"}


def assert_eventually_found(query, expression):
    try:
        wait_for(lambda: query(expression))
    except Exception as error:
        error.add_note(f"no series for {expression}")
        raise
