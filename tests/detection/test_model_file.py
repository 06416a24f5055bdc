import io
import json
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictal import InputError, PluginError
from ictal.detection.model_file import FORMAT_VERSION, load_model, model_from_bytes, model_to_bytes
from ictal.eeg.datasets.load import load_datasets
from ictal.learning.training.fingerprints import learnt_from
from support.models import small_model


@pytest.fixture(scope="module")
def content():
    return model_to_bytes(small_model())


def members(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewritten(content, replacements):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in (members(content) | replacements).items():
            archive.writestr(name, data)
    return packed.getvalue()


def with_manifest(content, **changes):
    return rewritten(
        content, {"model.json": json.dumps(json.loads(members(content)["model.json"]) | changes)}
    )


def test_a_model_keeps_its_bytes_and_name_through_saving_and_pickling(content):
    loaded = model_from_bytes(content)

    assert model_to_bytes(loaded) == content
    assert loaded.name == small_model().name == pickle.loads(pickle.dumps(loaded)).name


@pytest.mark.parametrize(("dataset", "learnt"), [("chbmit/sub-chb01", True), ("other-seizures", False)])
def test_the_shipped_model_tells_what_it_learnt_from(shared, dataset, learnt):
    recordings = load_datasets([shared / "data" / dataset])

    assert learnt_from(load_model("ictal-1"), recordings) == (len(recordings) if learnt else 0)


def test_a_newer_format_asks_for_an_upgrade(content):
    with pytest.raises(InputError, match="Upgrade Ictal"):
        model_from_bytes(with_manifest(content, format_version=FORMAT_VERSION + 1, unknown_key=1))


def test_a_model_of_another_plugin_version_is_refused(content):
    versions = dict.fromkeys(small_model().manifest.plugin_versions, 99)

    with pytest.raises(PluginError, match="needs version 99"):
        model_from_bytes(with_manifest(content, plugin_versions=versions))


def test_a_pickled_array_is_never_loaded(content):
    array = io.BytesIO()
    np.save(array, np.array([{"any": "object"}]), allow_pickle=True)

    with pytest.raises(InputError, match="damaged"):
        model_from_bytes(rewritten(content, {"arrays/extra.npy": array.getvalue()}))


def test_the_unpacked_size_is_limited(content):
    with pytest.raises(InputError, match="limit of 1 MB"):
        model_from_bytes(rewritten(content, {"padding": bytes(2**21)}), max_unpacked=2**20)


@given(place=st.floats(0, 1, exclude_max=True), flip=st.integers(1, 255))
def test_a_changed_byte_is_refused_or_changes_nothing(content, place, flip):
    damaged = bytearray(content)
    damaged[int(place * len(content))] ^= flip
    try:
        name = model_from_bytes(bytes(damaged)).name
    except InputError:
        name = None

    assert name in (None, small_model().name)


def test_arrays_that_make_no_sense_are_refused(content):
    array = io.BytesIO()
    np.save(array, np.arange(3))

    for name in members(content).keys() - {"model.json"}:
        with pytest.raises(InputError):
            model_from_bytes(rewritten(content, {name: array.getvalue()}))
