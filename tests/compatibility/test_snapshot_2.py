"""A snapshot of version 2 carries on to the results of the release's own snapshot of that moment."""

import json

import numpy as np

from ictal.detection.snapshot import FORMAT_VERSION
from support.golden import GOLDENS, new_detector, results


def test_todays_snapshot_has_its_fixture():
    assert (GOLDENS / f"snapshots-{FORMAT_VERSION}/ictal-1.snapshot").exists()


def test_a_stream_carries_on_from_snapshot_2():
    golden = json.loads((GOLDENS / "snapshots-1/ictal-1.json").read_text())
    detector = new_detector(**golden["options"])

    detector._engine.restore((GOLDENS / "snapshots-2/ictal-1.snapshot").read_bytes())
    found = results(detector, golden["options"]["rate"], golden["start"])

    assert (found["times"], found["not_assessed"]) == (golden["times"], golden["not_assessed"])
    np.testing.assert_allclose(*(np.array(one["probability"], float) for one in (found, golden)), 5e-4)
