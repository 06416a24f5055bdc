import json

import pytest

from ictal.eeg.simulation import simulate, write_edf
from ictal.plugin._catalog import installed
from support.cli import ictal
from support.distributions import write_distribution

PEAK = '''
from dataclasses import dataclass
from ictal.plugin import Feature, Windowing

@dataclass(frozen=True)
class Peak(Feature):
    """The largest value."""
    scale: float = 1.0
    windowing = Windowing(rate=100, length=2)

    def names(self, channels):
        return ("peak",)

    def compute(self, windows):
        return {"peak": self.scale * windows.samples.max(axis=-1)}
'''


@pytest.fixture
def install(tmp_path, monkeypatch, request):
    def install(source, suffix="", plugin="peak"):
        # Python remembers modules, so each test needs a name of its own.
        name = f"vendor_{abs(hash(request.node.nodeid))}{suffix}"
        write_distribution(tmp_path, name, source, features={plugin: "Peak"})
        monkeypatch.syspath_prepend(tmp_path)
        installed.cache_clear()
        return name

    yield install
    installed.cache_clear()


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("simulated") / "night.edf"
    write_edf(path, simulate(10, rate=100))
    return path


def test_a_strangers_plugin_is_listed_with_its_parameters(install):
    name = install(PEAK)

    (entry,) = ictal("plugins", "peak", "--json").json()

    assert (entry["kind"], entry["distribution"]) == ("feature", f"{name} 1.0")
    assert (entry["summary"], entry["parameters"]) == ("The largest value.", {"scale": 1})


def test_features_exports_its_named_columns_with_their_times(install, recording):
    install(PEAK)
    labels, samples = simulate(10, rate=100).labels, simulate(10, rate=100).samples
    pair = samples[labels.index("C3")] - samples[labels.index("P3")]

    result = ictal("features", recording, "--plugin=peak", "--montage=C3-P3", "--set=features.peak.scale=2")
    header, *rows = (line.split("\t") for line in result.stdout.splitlines())

    assert header == ["onset", "end", "channel", "peak"]
    assert [(float(row[0]), float(row[1]), row[2]) for row in rows] == [(t, t + 2, "C3-P3") for t in range(9)]
    assert [float(row[3]) for row in rows] == pytest.approx(
        [2 * pair[t * 100 : t * 100 + 200].max() for t in range(9)], abs=0.3
    )


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import absent_library", "ModuleNotFoundError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("class Peak: pass", "not a subclass of ictal.plugin.Feature"),
        (PEAK.replace("def compute", "def calculate"), "does not define compute"),
        (PEAK.replace("scale: float = 1.0", "scale: float"), "'scale' has no default"),
        (PEAK.replace("Windowing(rate=100, length=2)", "(100, 2)"), "must be an ictal.plugin.Windowing"),
        (PEAK.replace('return ("peak",)', 'return ("top",)'), "declares the columns ['top']"),
        (PEAK.replace("self.scale *", "1 // 0 *"), "ZeroDivisionError"),
    ],
)
def test_a_broken_plugin_names_its_distribution_and_stops_no_other_model(install, recording, source, cause):
    name = install(source)

    used = ictal("features", recording, "--plugin", "peak")

    assert used.status == 2
    assert name in used.stderr
    assert cause in used.stderr
    assert ictal("plugins", "peak", "--check").status == 1
    assert ictal("plugins", "spectrum", "peak").status == 0
    assert ictal("detect", recording).status == 0


def test_a_name_taken_twice_names_both_distributions(install, recording):
    first, second = install(PEAK, "a"), install(PEAK, "b")

    used = ictal("features", recording, "--plugin", "peak")

    assert used.status == 2
    assert f"{first} 1.0 and {second} 1.0" in used.stderr
    assert ictal("detect", recording).status == 0


def test_every_built_in_plugin_passes_the_check():
    result = ictal("plugins", "--check", "--json")
    entries = json.loads(result.stdout)

    assert {entry["name"]: entry["error"] for entry in entries if entry["check"] != "passed"} == {}
    assert {"feature", "selector", "context", "classifier", "network", "ranker", "recipe", "model"} == {
        entry["kind"] for entry in entries
    }
