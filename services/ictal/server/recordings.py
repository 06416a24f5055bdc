"""Detect in a whole clip or file that a caller has sent. This blocks, so it runs in a `JobPool`."""

from pathlib import Path

from ictal.detection.events.burden import StatusRule
from ictal.detection.events.lifecycle import EventChange, EventLifecycle
from ictal.detection.offline import Collector, unless_failed
from ictal.detection.results import Detection, Update
from ictal.detection.windows.inputs import montage_for_model
from ictal.detection.windows.reading import positioned_chunks
from ictal.eeg.channels.montage import Montage
from ictal.eeg.readers.edf.header import is_edf
from ictal.eeg.readers.open import open_recording
from ictal.eeg.readers.plausibility import check_signals
from ictal.eeg.recording import Recording
from ictal.server.errors import as_invalid, invalid
from ictal.server.jobs import collected_warnings, stop_if_cancelled
from ictal.server.messages import results
from ictal.server.messages.events import to_message
from ictal.server.messages.samples import HIGHEST_RATE, SignalLayout
from ictal.server.models.registry import LoadedModel
from ictal.v1 import detection_pb2 as pb
from ictal.v1.event_pb2 import VERDICT_SUSPECTED, Event


def detect_clip(
    request: pb.DetectClipRequest, layout: SignalLayout, loaded: LoadedModel, rule: StatusRule
) -> pb.DetectClipResponse:
    montage = loaded.montage_for(layout.labels, request.options)
    findings, detection = _detect(
        layout.recording("data", request.data), loaded, montage, request.options, rule
    )
    _reword(findings, {"--unit": "format.gains to convert from"})
    return pb.DetectClipResponse(
        findings=findings, times=detection.times.tolist(), probabilities=detection.probability.tolist()
    )


def detect_file(path: Path, header: pb.FileHeader, loaded: LoadedModel, rule: StatusRule) -> pb.Findings:
    with path.open("rb") as file:
        # Other formats name further files, which would be looked for on this machine.
        if not is_edf(file.read(32)):
            raise invalid("data", "this is not an EDF or BDF file. Export the recording as EDF+.")
    with as_invalid("data", hidden=f"{path}: "):
        recording = open_recording(path, unit=header.unit or None, rename=dict(header.rename))
        montage = montage_for_model(loaded.model, recording.labels, header.options.montage or "auto")
        if recording.rate_of(montage.inputs) > HIGHEST_RATE:
            raise invalid("data", f"the EEG is sampled faster than the limit of {HIGHEST_RATE:,} Hz.")
        findings, _ = _detect(recording, loaded, montage, header.options, rule)
    _reword(findings, {f"{path}: ": "", "--unit": "header.unit", "--channel": "header.rename"})
    return findings


def _detect(
    recording: Recording,
    loaded: LoadedModel,
    montage: Montage,
    options: pb.DetectionOptions,
    rule: StatusRule,
) -> tuple[pb.Findings, Detection]:
    lifecycle = EventLifecycle(rule)
    engine = loaded.new_engine(montage, recording.rate_of(montage.inputs), options, lifecycle.burden)
    check_signals(recording, montage.inputs)
    collector = Collector(engine)
    changes: list[EventChange] = []

    def add(update: Update) -> None:
        collector.add(unless_failed(update))
        changes.extend(lifecycle.add(update))
        stop_if_cancelled()

    for samples, position in positioned_chunks(recording, montage):
        add(engine.push(samples, position))
    add(engine.finish())
    detection = collector.detection()
    changes += lifecycle.finish(detection.duration)
    events = [to_message(change) for change in changes if change.ended]
    for event in events:
        event.MergeFrom(
            Event(patient_id=options.patient_id, model=loaded.reference, verdict=VERDICT_SUSPECTED)
        )
    findings = pb.Findings(
        setup=results.setup_of(loaded, montage, collected_warnings()),
        summary=pb.Summary(
            duration=detection.duration, assessed=detection.assessed, bridged=detection.bridged
        ),
        events=sorted(events, key=lambda event: event.onset),
        not_assessed=results.spans(detection.not_assessed),
        technical_events=results.technical_events(detection),
    )
    return findings, detection


def _reword(findings: pb.Findings, changes: dict[str, str]) -> None:
    """The readers' warnings name flags of the command line. Name the request's fields instead."""
    for old, new in changes.items():
        findings.setup.warnings[:] = [text.replace(old, new) for text in findings.setup.warnings]
