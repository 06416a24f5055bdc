"""A server's events as FHIR R4 Observations. A detection is never a Condition: that is a diagnosis."""

import uuid
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Any

from ictal.v1 import event_pb2
from ictal.v1.event_pb2 import Event

Json = dict[str, Any]

_SNOMED, _LOINC, _UCUM = "http://snomed.info/sct", "http://loinc.org", "http://unitsofmeasure.org"
_HL7 = "http://terminology.hl7.org/CodeSystem"
_FINDINGS = {
    event_pb2.EVENT_KIND_SEIZURE: ("91175000", "Seizure"),
    event_pb2.EVENT_KIND_STATUS_EPILEPTICUS: ("230456007", "Status epilepticus"),
}
_TECHNICAL = {
    event_pb2.EVENT_KIND_SIGNAL_LOST: "Signal lost",
    event_pb2.EVENT_KIND_ELECTRODES_LOST: "Electrodes lost",
    event_pb2.EVENT_KIND_MOSTLY_NOT_ASSESSED: "Mostly not assessed",
}
_REVIEWED = (event_pb2.VERDICT_CONFIRMED, event_pb2.VERDICT_DISMISSED)
_NOTICE = "Detected by Ictal, which is not a certified medical device."


def bundle(events: Iterable[Event], patient_system: str | None = None) -> Json:
    resources = [observation(event, patient_system) for event in events]
    entries = [{"fullUrl": f"urn:uuid:{resource['id']}", "resource": resource} for resource in resources]
    return _present({"resourceType": "Bundle", "type": "collection", "entry": entries})


def observation(event: Event, patient_system: str | None = None) -> Json:
    """Its id is the same in every export, so that a later one can replace an earlier."""
    onset = event.onset_time.ToDatetime(UTC)
    end = _instant(onset + timedelta(seconds=event.duration)) if event.ended else None
    patient = _present({"system": patient_system, "value": event.patient_id})
    model, reviewer = event.model, event.review.reviewer
    issued = event.review.review_time if event.HasField("review") else event.create_time
    return _present(
        {
            "resourceType": "Observation",
            "id": str(uuid.uuid5(uuid.NAMESPACE_URL, f"ictal:event:{event.id}")),
            "identifier": [{"value": event.id}],
            "status": _status(event),
            "category": [_concept(f"{_HL7}/observation-category", "procedure", "Procedure")],
            "code": _concept(_LOINC, "11523-8", "EEG study"),
            "subject": event.patient_id.strip() and {"type": "Patient", "identifier": patient},
            "effectivePeriod": _present({"start": _instant(onset), "end": end}),
            "issued": _instant(issued.ToDatetime(UTC)),
            "performer": reviewer.strip() and [{"display": reviewer}],
            **_finding(event),
            "note": [{"text": _NOTICE}],
            "method": {"coding": [{"system": _SNOMED, "code": "54550000"}], "text": "EEG"},
            "device": {"display": f"Ictal model {model.name}:{model.version} ({model.digest[:8]})"},
            "component": _components(event),
        }
    )


def _status(event: Event) -> str:
    """A confirmed event is not final while it lasts, since its end will change it."""
    if event.verdict == event_pb2.VERDICT_DISMISSED:
        return "entered-in-error"
    if event.amended:
        return "amended"
    return "final" if event.ended and event.verdict == event_pb2.VERDICT_CONFIRMED else "preliminary"


def _finding(event: Event) -> Json:
    if event.kind in _FINDINGS:
        code, name = _FINDINGS[event.kind]
        suspected = {} if event.verdict in _REVIEWED else {"text": f"Suspected {name.lower()}"}
        return {"valueCodeableConcept": _concept(_SNOMED, code, name) | suspected}
    what = _TECHNICAL.get(event.kind, "Not assessed")
    return {"dataAbsentReason": _concept(f"{_HL7}/data-absent-reason", "error", "Error") | {"text": what}}


def _components(event: Event) -> list[Json]:
    """No standard codes were found for these. The note is a string here, as an Annotation is Markdown."""
    shares = {}
    if event.kind == event_pb2.EVENT_KIND_SEIZURE:
        shares["Confidence"] = event.confidence
    if event.kind in _FINDINGS:
        shares["Seizure burden, last 5 minutes"] = event.burden.last_5_minutes
        shares["Seizure burden, last 60 minutes"] = event.burden.last_60_minutes
    texts = {
        "Channels involved": ", ".join(event.channels),
        "Reason": event.reason,
        "End not seen": event.end_reason,
        "Bed": event.bed,
        "Reviewer's note": event.review.note,
    }
    texts |= {f"Earlier review {n}": _review_text(review) for n, review in enumerate(event.reviews[:-1], 1)}
    percent = {"unit": "%", "system": _UCUM, "code": "%"}
    return [
        *(
            {"code": {"text": k}, "valueQuantity": {"value": round(100 * v, 2)} | percent}
            for k, v in shares.items()
        ),
        *({"code": {"text": name}, "valueString": text} for name, text in texts.items() if text.strip()),
    ]


def _review_text(review: event_pb2.ReviewRecord) -> str:
    verdict = event_pb2.Verdict.Name(review.verdict).removeprefix("VERDICT_").lower()
    return f"{verdict} by {review.reviewer}" + (f": {review.note}" if review.note.strip() else "")


def _concept(system: str, code: str, display: str) -> Json:
    return {"coding": [{"system": system, "code": code, "display": display}], "text": display}


def _instant(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds")


def _present(fields: Json) -> Json:
    """FHIR forbids nulls, empty strings and empty lists."""
    return {name: value for name, value in fields.items() if value}
