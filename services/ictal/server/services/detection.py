"""DetectionService: a clip, a file or a live stream."""

import asyncio
import os
import uuid
from pathlib import Path
from tempfile import NamedTemporaryFile

from ictal.detection.offline import Collector, unless_failed
from ictal.detection.results import Detection, Update
from ictal.detection.windows.inputs import montage_for_model
from ictal.detection.windows.reading import positioned_chunks
from ictal.eeg.channels.montage import Montage
from ictal.eeg.readers.edf.header import is_edf
from ictal.eeg.readers.open import open_recording
from ictal.eeg.readers.plausibility import check_signals
from ictal.eeg.recording import Recording
from ictal.server.errors import RefusalError, blaming, invalid, status_of
from ictal.server.events.ledger import Ledger
from ictal.server.jobs import Jobs, Quota, kept_warnings, stop_if_cancelled
from ictal.server.live.session import Session
from ictal.server.live.ward import Ward
from ictal.server.models.library import Library, Loaded
from ictal.server.rpc import fields, results
from ictal.server.rpc.access import Caller
from ictal.server.rpc.samples import HIGHEST_RATE, MOST_CHANNELS, Layout
from ictal.server.rpc.transport import Call, needs
from ictal.server.services.uploads import check_size, read_header, read_pieces
from ictal.server.settings import Settings
from ictal.v1 import detection_pb2 as pb
from ictal.v1.event_pb2 import VERDICT_SUSPECTED, Event


class DetectionService:
    descriptor = pb.DESCRIPTOR.services_by_name["DetectionService"]

    def __init__(self, settings: Settings, library: Library, ward: Ward, jobs: Jobs, quota: Quota) -> None:
        self._settings, self._library, self._ward = settings, library, ward
        self._jobs, self._quota = jobs, quota

    @needs("stream")
    async def detect_clip(self, request: pb.DetectClipRequest, caller: Caller) -> pb.DetectClipResponse:
        fields.check_options("options", request.options)
        layout = Layout("format", request.format)
        with self._quota.held(caller.hospital):
            loaded = await self._library.choose(caller.hospital, request.options)
            return await self._jobs.run(self._detect_clip, request, layout, loaded)

    @needs("stream")
    async def detect_file(self, call: Call[pb.DetectFileRequest], caller: Caller) -> pb.DetectFileResponse:
        with self._quota.held(caller.hospital), NamedTemporaryFile(prefix="ictal-", suffix=".edf") as file:
            header: pb.FileHeader = await read_header(call)
            fields.check_options("header.options", header.options)
            fields.check_text("header.unit", header.unit)
            fields.check_names("header.rename", [*header.rename, *header.rename.values()], 2 * MOST_CHANNELS)
            check_size("header.size", header.size, self._settings.max_file_mb)
            loaded = await self._library.choose(caller.hospital, header.options)
            async for piece in read_pieces(call, self._settings.max_file_mb):
                await asyncio.to_thread(file.write, piece)
            file.flush()
            if header.size not in (0, file.tell()):
                raise invalid("header.size", f"it says {header.size:,} bytes, but {file.tell():,} came.")
            # Other formats name further files, which would be looked for on this machine.
            if not is_edf(os.pread(file.fileno(), 32, 0)):
                raise invalid("data", "this is not an EDF or BDF file. Export the recording as EDF+.")
            return await self._jobs.run(self._detect_file, Path(file.name), header, loaded)

    @needs("stream")
    async def detect_stream(self, call: Call[pb.DetectStreamRequest], caller: Caller) -> None:
        first = await call.read_soon()
        if first is None or not first.HasField("open"):
            raise invalid("open", "send it first, before any samples.")
        session = await self._ward.open(caller, first.open, _check_open(first.open))
        if not isinstance(session, Session):
            return await call.write(session)
        listening = asyncio.create_task(_listen(call, session))
        try:
            await session.outlet.send_all(call.write)
        finally:
            listening.cancel()
            session.close()
        if session.refusal:
            raise RefusalError(session.refusal.code, str(session.refusal))
        return None

    def _detect_clip(
        self, request: pb.DetectClipRequest, layout: Layout, loaded: Loaded
    ) -> pb.DetectClipResponse:
        montage = results.montage_for(loaded, layout.labels, request.options)
        findings, detection = self._assess(
            layout.recording("data", request.data), loaded, montage, request.options
        )
        _reword(findings, {"--unit": "format.gains to convert from"})
        return pb.DetectClipResponse(
            findings=findings, times=detection.times.tolist(), probabilities=detection.probability.tolist()
        )

    def _detect_file(self, path: Path, header: pb.FileHeader, loaded: Loaded) -> pb.DetectFileResponse:
        with blaming("data", hidden=f"{path}: "):
            recording = open_recording(path, unit=header.unit or None, rename=dict(header.rename))
            montage = montage_for_model(loaded.model, recording.labels, header.options.montage or "auto")
            if recording.rate_of(montage.inputs) > HIGHEST_RATE:
                raise invalid("data", f"the EEG is sampled faster than the limit of {HIGHEST_RATE:,} Hz.")
            findings, _ = self._assess(recording, loaded, montage, header.options)
        _reword(findings, {f"{path}: ": "", "--unit": "header.unit", "--channel": "header.rename"})
        return pb.DetectFileResponse(findings=findings)

    def _assess(
        self, recording: Recording, loaded: Loaded, montage: Montage, options: pb.DetectionOptions
    ) -> tuple[pb.Findings, Detection]:
        burden = results.NotedBurden(self._settings.status_rule)
        engine = results.new_engine(loaded, montage, recording.rate_of(montage.inputs), options, burden)
        check_signals(recording, montage.inputs)
        collector, ledger = Collector(engine), Ledger(burden)
        changes: list[Event] = []

        def add(update: Update) -> None:
            collector.add(unless_failed(update))
            changes.extend(ledger.add(update))
            stop_if_cancelled()

        for samples, position in positioned_chunks(recording, montage):
            add(engine.push(samples, position))
        add(engine.finish())
        detection = collector.detection()
        events = [event for event in (*changes, *ledger.finish(detection.duration)) if event.ended]
        for event in events:
            event.MergeFrom(
                Event(patient_id=options.patient_id, model=loaded.reference, verdict=VERDICT_SUSPECTED)
            )
        findings = pb.Findings(
            setup=results.setup_of(loaded, montage, kept_warnings()),
            summary=pb.Summary(duration=detection.duration, assessed=detection.assessed),
            events=sorted(events, key=lambda event: event.onset),
            not_assessed=results.spans(detection.not_assessed),
        )
        return findings, detection


def _reword(findings: pb.Findings, changes: dict[str, str]) -> None:
    """The readers' warnings are written for the command line."""
    for old, new in changes.items():
        findings.setup.warnings[:] = [text.replace(old, new) for text in findings.setup.warnings]


def _check_open(asked: pb.Open) -> Layout:
    for name in ("stream_id", "bed", "client_id"):
        fields.check_text(f"open.{name}", getattr(asked, name))
    fields.check_options("open.options", asked.options)
    fields.check_time("open.start_time", asked.start_time)
    layout = Layout("open.format", asked.format)
    layout.check_position("open.received_position", asked.received_position)
    asked.stream_id = asked.stream_id or str(uuid.uuid4())
    asked.DiscardUnknownFields()
    return layout


async def _listen(call: Call[pb.DetectStreamRequest], session: Session) -> None:
    try:
        while (request := await call.read()) is not None and await session.receive(request):
            pass
    except Exception as error:
        session.close(RefusalError(*status_of(error)))
    else:
        session.close()
