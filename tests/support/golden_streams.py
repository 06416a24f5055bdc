"""The live streams that a release left unfinished in `goldens/server-1.sqlite`."""

from google.protobuf.json_format import MessageToDict

from ictal.v1.event_pb2 import (
    EVENT_KIND_NOT_ASSESSED,
    EVENT_KIND_SEIZURE,
    EVENT_KIND_STATUS_EPILEPTICUS,
    EventFilter,
)
from support.golden import LABELS, chunks

RATE = 200
SETTINGS = {"status_seconds": 20, "unassessed_timeout": 10, "signal_timeout": 600}
# One stops in a seizure that has become status epilepticus, and one while no channel can be assessed.
PAUSES = {"seizing": 95, "flat": 170}
PATIENT = "simulated-1"
# Those that the release found in the signal.
KINDS = (EVENT_KIND_SEIZURE, EVENT_KIND_STATUS_EPILEPTICUS, EVENT_KIND_NOT_ASSESSED)


def open_stream(client, stream_id):
    return client.open_stream(LABELS, RATE, stream_id=stream_id, patient_id=PATIENT, montage="picu4")


def send(stream, *times):
    for chunk in chunks(RATE, *times):
        stream.send(*chunk)


def finish(client, stream, start):
    """Send the rest, and return the summary and what detection decided about each stored event."""
    send(stream, start)
    stream.finish()
    summary = stream.wait(120)
    stored = client.list_events(EventFilter(stream_id=stream.id))
    events = [MessageToDict(event) for event in stored if event.kind in KINDS]
    for event in events:
        for name in ("id", "streamId", "onsetTime", "createTime"):
            del event[name]
    return {
        "summary": MessageToDict(summary),
        "events": sorted(events, key=lambda e: (e["onset"], e["kind"])),
    }
