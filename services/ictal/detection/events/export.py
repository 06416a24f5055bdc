"""A detection in the forms that other programs, and people, read."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import time
from typing import Any

from ictal.detection.events.burden import peak_burden
from ictal.detection.results import Detection, TechnicalEvent
from ictal.eeg.text import listed

_COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")


def events_table(detection: Detection) -> str:
    """A SzCORE events file. With no seizure, it has one `bckg` row over the whole recording."""
    rows = [
        (f"{e.onset:.2f}", f"{e.duration:.2f}", "sz", f"{e.confidence:.2f}", ",".join(e.channels) or "n/a")
        for e in detection.events
    ] or [("0.00", f"{detection.duration:.2f}", "bckg", "n/a", "n/a")]
    start = f"{detection.start:%Y-%m-%d %H:%M:%S}" if detection.start else "n/a"
    lines = [_COLUMNS, *((*row, start, f"{detection.duration:.2f}") for row in rows)]
    return "".join("\t".join(line) + "\n" for line in lines)


def summary(detection: Detection, start_clock: time | None) -> dict[str, Any]:
    """The object that `ictal detect --json` prints."""
    return {
        "path": str(detection.path) if detection.path else None,
        "duration": detection.duration,
        "assessed": detection.assessed,
        "events": [asdict(event) | {"channels": list(event.channels)} for event in detection.events],
        "not_assessed": [asdict(span) for span in detection.not_assessed],
        "status_alerts": [asdict(alert) for alert in detection.status_alerts],
        "technical_events": [_technical(event) for event in detection.technical_events],
        "bridged": detection.bridged,
        "peak_hourly_burden": round(peak_burden(detection.events), 4),
        "start": detection.start.isoformat() if detection.start else None,
        "start_clock": start_clock.isoformat() if start_clock else None,
        "model": detection.model,
        "montage": detection.montage,
        "channels": list(detection.channels),
    }


def fault_in_words(electrodes: Sequence[str], reason: str, when: str) -> str:
    """A technical event, as the summary and the review page tell it."""
    if electrodes:
        return f"Lost {listed(tuple(electrodes), 24)} ({reason}) {when}: a seizure only there would be missed"
    return f"Mostly not assessed ({reason}) {when}: seizures may be missed"


def _technical(event: TechnicalEvent) -> dict[str, Any]:
    fields = {name: value for name, value in vars(event).items() if name != "ended"}
    return fields | {"electrodes": list(event.electrodes)}
