"""Local processes, and a real Dask scheduler with two workers, give the results of one process."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from ictal import IctalError
from ictal.parallel import Workers
from support.cli import ictal
from support.distributions import write_distribution
from support.models import write_dataset

# A plugin that kills the worker which runs it, once: in the middle of a recording, with no goodbye.
FATAL_PLUGIN = """
import os, signal
from dataclasses import dataclass
from pathlib import Path
from ictal.plugin import Context

@dataclass(frozen=True)
class Fatal(Context):
    fuse: str = ""

    def apply(self, rows, state):
        try:
            Path(self.fuse).unlink()
        except FileNotFoundError:
            return rows
        os.kill(os.getpid(), signal.SIGKILL)
"""
RECIPE = """
name = "fatal"
any_montage = true
features = [{{ plugin = "spectrum" }}]
contexts = [{{ plugin = "fatal", fuse = "{fuse}" }}, {{ plugin = "pool" }}]
classifier = {{ plugin = "lightgbm" }}
"""


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return write_dataset(tmp_path_factory.mktemp("simulated"), patients=4)


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    write_distribution(folder, "fatal", FATAL_PLUGIN, contexts={"fatal": "Fatal"})
    return {"PYTHONPATH": str(folder)}


@pytest.fixture(scope="module")
def scheduler(environment):
    """The address of a cluster whose workers have the fatal plugin, and whose scheduler does not."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        options = ["--nworkers=2", "--nthreads=1", "--host=127.0.0.1", "--no-dashboard", "--death-timeout=60"]
        command = [Path(sys.executable).with_name("dask"), "worker", address, *options]
        with subprocess.Popen(command, env=os.environ | environment) as workers:
            try:
                with distributed.Client(address) as client:
                    client.wait_for_workers(2, timeout=120)
                yield address
            finally:
                workers.terminate()


@pytest.fixture(params=["processes", "dask"])
def parallel(request):
    if request.param == "processes":
        return ["--jobs", "2"]
    return ["--scheduler", request.getfixturevalue("scheduler")]


def test_detect_train_and_evaluate_give_identical_results(dataset, parallel, tmp_path):
    def results(*where):
        ictal("train", dataset, "--recipe", "baseline", "--out", tmp_path / "model", *where)
        detected = ictal("detect", dataset, "--model", tmp_path / "model", "--json", *where)
        evaluated = ictal("evaluate", dataset, "--recipe", "baseline", "--json", *where)
        assert len(detected.stdout.splitlines()) == 4, detected.stderr
        model = (tmp_path / "model").read_bytes()
        (tmp_path / "model").unlink()
        return model, detected.stdout, evaluated.json()

    assert results(*parallel) == results("--jobs", "1")


@pytest.fixture(scope="module")
def fatal_model(dataset, environment, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fatal")
    (folder / "recipe.toml").write_text(RECIPE.format(fuse=folder / "fuse"))
    run(
        environment,
        "train",
        dataset,
        "--recipe",
        folder / "recipe.toml",
        "--out",
        folder / "model",
        "--jobs=1",
    )
    return folder / "model"


def run(environment, *arguments):
    program = Path(sys.executable).with_name("ictal")
    result = subprocess.run(
        [program, *arguments], env=os.environ | environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_a_workers_death_loses_nothing(dataset, environment, fatal_model, parallel, tmp_path):
    command = ("detect", dataset, "--model", fatal_model, "--json")
    undisturbed = run(environment, *command, "--jobs=1")
    fatal_model.with_name("fuse").touch()

    assert run(environment, *command, "--out", tmp_path, *parallel) == undisturbed
    assert not fatal_model.with_name("fuse").exists()
    assert len(list(tmp_path.rglob("*_events.tsv"))) == 4


def test_an_item_that_kills_every_worker_fails_alone():
    with Workers(2) as workers:
        results = list(workers.attempt(signal.raise_signal, [signal.SIGCONT, signal.SIGKILL, signal.SIGCONT]))

    assert [isinstance(result, IctalError) for result in results] == [False, True, False]


def test_an_address_that_is_no_scheduler_is_refused(dataset):
    pytest.importorskip("distributed")

    result = ictal("detect", dataset, "--scheduler", "carrier-pigeon://127.0.0.1:1")

    assert result.status == 2
    assert "no Dask scheduler" in result.stderr
