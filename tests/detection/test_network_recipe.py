"""Recipes and model files with a network, and what keeps working once `default` is one."""

import io
import json
import zipfile

import pytest

from ictal import InputError
from ictal.detection.model.recipe import load_recipe, recipe_using
from ictal.detection.model_file import load_model, model_from_bytes, model_to_bytes
from ictal.eeg.simulation import simulate, write_edf
from ictal.errors import IctalWarning
from ictal.plugin._catalog import PluginCatalog, installed
from support.cli import ictal
from support.networks import tiny_model

pytestmark = pytest.mark.usefixtures("tiny_network")


@pytest.fixture
def moved_alias(monkeypatch):
    path = PluginCatalog.path

    def moved(self, kind, name):
        return path(self, kind, "tiny" if (kind, name) == ("recipe", "default") else name)

    monkeypatch.setattr(PluginCatalog, "path", moved)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("simulated") / "night.edf"
    write_edf(path, simulate(10, rate=100))
    return path


def manifest_of(model):
    return json.loads(zipfile.ZipFile(io.BytesIO(model_to_bytes(model))).read("model.json"))


@pytest.mark.parametrize(
    ("recipe", "override", "message"),
    [
        ("tiny", "classifier.trees=9", "both a network and classifier"),
        ("baseline", "network.plugin=tiny", "both a network and features"),
        ("baseline", "features=[]", r"no features\. Give .* or a \[network\]"),
    ],
)
def test_a_recipe_has_a_network_or_features_and_a_classifier(recipe, override, message):
    with pytest.raises(InputError, match=message):
        load_recipe(recipe, [override])


def test_a_network_is_saved_as_version_2_with_its_parameters():
    model = tiny_model("network.slope=7")
    manifest = manifest_of(model)
    assert (manifest["format_version"], manifest["plugin_versions"]) == (2, {"network/tiny": 1})
    assert {"slope": 7, "seconds": 1}.items() <= manifest["recipe"]["network"].items()
    assert model_from_bytes(model_to_bytes(model)).digest == model.digest


def test_a_model_that_sets_no_new_key_is_saved_as_the_release_saved_it():
    assert model_to_bytes(load_model("ictal-1")) == installed().path("model", "ictal-1").read_bytes()


def test_a_new_key_within_a_table_also_makes_version_2():
    model = load_model("ictal-1")
    training = load_recipe("ictal-1", ["training.weights={siena = 2}"]).training
    recipe = model.recipe.model_copy(update={"training": training})
    model.manifest = model.manifest.model_copy(update={"recipe": recipe})
    assert manifest_of(model)["format_version"] == 2
    assert model_from_bytes(model_to_bytes(model)).recipe == recipe


@pytest.mark.parametrize(
    "override",
    ["classifier.members=1", "selector.plugin=sqi", "training.copies=2", "training.scenes.blends=0"],
)
@pytest.mark.usefixtures("moved_alias")
def test_an_override_for_the_old_default_falls_back_to_it(override):
    with pytest.warns(IctalWarning, match="Using 'ictal-1'"):
        recipe = load_recipe("default", ["alarm.hold=9", override])
    assert recipe == load_recipe("ictal-1", ["alarm.hold=9", override])


@pytest.mark.usefixtures("moved_alias")
def test_other_overrides_change_the_network():
    assert load_recipe("default", ["alarm.hold=9", "training.max_age=18", "network.slope=2"]).network
    with pytest.raises(InputError, match="both a network and classifier"):
        load_recipe("default", ["network.slope=2", "classifier.members=1"])


@pytest.mark.parametrize("arguments", [(), ("--recipe=default",)])
@pytest.mark.usefixtures("moved_alias")
def test_the_feature_export_stays_that_of_the_release(recording, arguments):
    released = ictal("features", recording, "--recipe=ictal-1")
    assert released.status == 0
    assert ictal("features", recording, *arguments) == released
    assert recipe_using("feature", "descriptors") == load_recipe("ictal-1")


def test_a_network_has_no_features_to_export(recording):
    result = ictal("features", recording, "--recipe=tiny")
    assert result.status == 2
    assert "no features to export" in " ".join(result.stderr.split())
    assert ictal("features", recording, "--recipe=tiny", "--plugin=spectrum").status == 0
