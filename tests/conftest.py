"""Fixtures and rules for the whole suite."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

from support.networks import tiny_network_installed

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder that holds `data` (real EEG) and `formats` (real exports)."""
    folder = Path(os.environ.get("ICTAL_DATA", Path(__file__).parents[2] / "shared")).resolve()
    if not (folder / "data").is_dir():
        pytest.skip(f"no real EEG in {folder}: set ICTAL_DATA")
    return folder


@pytest.fixture(scope="module")
def tiny_network(tmp_path_factory):
    """Installs the network and the recipe `tiny`. It is the environment that a server needs for them."""
    with tiny_network_installed(tmp_path_factory.mktemp("site")) as environment:
        yield environment


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_skips_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_skips_in_ci((yield))


def _fail_skips_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"A skip fails in CI: {report.longrepr}"
    return report
