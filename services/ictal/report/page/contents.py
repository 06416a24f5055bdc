"""Gather all that the page's scripts show, within the page's size."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

from ictal.detection.engine import Engine
from ictal.detection.results import Detection
from ictal.eeg.annotations.vocabulary import mentions_seizures
from ictal.eeg.channels.electrodes import seen_from_above
from ictal.eeg.recording import Recording
from ictal.report.page.answer import reason_in_words
from ictal.report.page.drivers import explain
from ictal.report.page.excerpts import excerpts
from ictal.report.page.montages import choose_views, electrodes_of
from ictal.report.page.trends import Trends
from ictal.report.page.wording import Redactor, seconds_of_day

_MOST_CHARACTERS = 14_000_000
_MOST_NOTES = 5000


def contents(recording: Recording, detection: Detection, engine: Engine, redact: Redactor) -> dict[str, Any]:
    """The object that the scripts know as `page`. The EEG gets whatever room the rest leaves."""
    model, detected = engine.model, engine.montage
    views = choose_views(recording, detected)
    notes = sorted(recording.annotations, key=lambda note: not mentions_seizures(note.text))[:_MOST_NOTES]
    channels_drawn = (*views.usual.channels, *detected.channels)
    explanation = explain(recording, detection, engine)
    trends = Trends(recording, views.usual)
    risen = [
        [views.usual.channels[row] for row in rows] for rows in trends.amplitudes.risen(detection.events)
    ]
    events = [
        asdict(event) | {"drivers": list(map(asdict, drivers)), "risen": channels}
        for event, drivers, channels in zip(detection.events, explanation.drivers, risen, strict=True)
    ]
    page: dict[str, Any] = {
        "duration": detection.duration,
        "assessed": detection.assessed,
        "localises": explanation.localises,
        "clock": seconds_of_day(recording.start_clock) if recording.start_clock else None,
        "dateTime": f"{detection.start:%Y-%m-%d %H:%M:%S}" if detection.start else "n/a",
        "eventsFile": _events_file(recording, redact),
        "threshold": detection.threshold,
        "channels": detection.channels,
        "events": events,
        "notAssessed": [(s.onset, s.duration, reason_in_words(s.reason)) for s in detection.not_assessed],
        "alerts": [alert.time for alert in detection.status_alerts],
        "notes": sorted((note.onset, note.duration or 0, redact(note.text)) for note in notes),
        "notesLeftOut": len(recording.annotations) - len(notes),
        "electrodes": {
            name: seen_from_above(name) for pair in channels_drawn for name in electrodes_of(pair)
        },
        "montages": views.describe(),
        "trends": trends.describe(detection, model.window, model.recipe.step),
    }
    so_far = json.dumps(page).replace("<", "\\u003c")
    return page | {
        "identity": hashlib.sha256(so_far.encode()).hexdigest()[:24],
        "eeg": excerpts(recording, views.inputs, detection, notes, _MOST_CHARACTERS - len(so_far)),
    }


def _events_file(recording: Recording, redact: Redactor) -> str:
    """The name under which `ictal train` looks for the recording's seizures."""
    return f"{redact(recording.path.stem).removesuffix('_eeg') if recording.path else 'recording'}_events.tsv"
