import pytest

from ictal import InputError
from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import load_recipe

SMALLEST = 'name = "mine"\n[[features]]\nplugin = "spectrum"\n[classifier]\nplugin = "lightgbm"\n'


def test_a_file_saved_on_windows_loads(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(SMALLEST, encoding="utf-8-sig", newline="\r\n")

    assert load_recipe(path).features[0].plugin == "spectrum"


def test_overrides_reach_tables_and_plugins():
    recipe = load_recipe("baseline", ["alarm.threshold=0.9", "contexts.average.seconds=7", "montage=picu4"])

    assert (recipe.alarm.threshold, recipe.montage) == (0.9, "picu4")
    assert Pipeline(recipe).contexts[1].seconds == 7


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("threshold", "KEY=VALUE"),
        ("alarm.treshold=0.9", "alarm.treshold"),
        ("step=0", "step"),
        ("features.absent.bands=1", "no such place"),
        ("contexts.average.secs=7", "no parameter 'secs'. It takes: seconds"),
        ("contexts.average.seconds=long", "seconds: Input should be a valid number"),
        ("classifier.plugin=oracle", "no classifier named 'oracle'"),
    ],
)
def test_a_mistake_is_named(override, message):
    with pytest.raises(InputError, match=message):
        Pipeline(load_recipe("baseline", [override]))


def test_an_unknown_recipe_lists_the_known_ones():
    with pytest.raises(InputError, match="baseline"):
        load_recipe("baselin")


def test_a_trained_model_pins_every_parameter():
    assert Pipeline(load_recipe("baseline")).pinned_recipe().contexts[1].parameters == {"seconds": 5}
