"""Events start and end alike, however the signal is chunked."""

import pytest

from ictal.detection.engine import Engine
from ictal.detection.events.burden import StatusRule
from ictal.detection.events.lifecycle import EventLifecycle, Kind
from ictal.detection.model_file import load_model
from ictal.detection.windows.inputs import montage_for_model
from support.golden import LABELS, chunks

RATE = 200
KINDS = [Kind.SEIZURE, Kind.STATUS_EPILEPTICUS, Kind.NOT_ASSESSED]


def changes(chunk_size, stop):
    model, lifecycle = load_model("ictal-1"), EventLifecycle(StatusRule(continuous=20), unassessed_timeout=10)
    montage = montage_for_model(model, LABELS, "picu4")
    engine, found = Engine(model, montage, RATE, burden=lifecycle.burden), []
    for samples, position in chunks(RATE, 0, stop):
        for start in range(0, samples.shape[1], chunk_size):
            piece = samples[list(montage.inputs), start : start + chunk_size]
            found += lifecycle.add(engine.push(piece, position + start))
    found += [*lifecycle.add(engine.finish()), *lifecycle.finish(stop)]
    return sorted(found, key=lambda change: (change.onset, change.ended))


@pytest.mark.parametrize(("stop", "kinds"), [(95, KINDS[:2]), (170, KINDS), (200, KINDS)])
def test_each_event_starts_and_ends_once_even_if_the_recording_stops_within_it(stop, kinds):
    found = changes(37, stop)

    assert [(change.kind, change.ended) for change in found] == [(k, e) for k in kinds for e in (False, True)]
    assert found == changes(stop * RATE, stop)
