"""DetectionService: a clip, a file or a live stream."""

import asyncio
from pathlib import Path
from tempfile import NamedTemporaryFile

from ictal.server import recordings
from ictal.server.auth import Caller
from ictal.server.errors import RefusalError, invalid, status_of
from ictal.server.jobs import JobPool, Quota
from ictal.server.live.registry import StreamRegistry
from ictal.server.live.session import Session
from ictal.server.messages import fields
from ictal.server.messages.samples import MAX_CHANNELS, SignalLayout
from ictal.server.models.registry import ModelRegistry
from ictal.server.rpc.transport import Call, needs
from ictal.server.services.uploads import check_size, read_header, read_pieces
from ictal.server.settings import Settings
from ictal.v1 import detection_pb2 as pb


class DetectionService:
    descriptor = pb.DESCRIPTOR.services_by_name["DetectionService"]

    def __init__(
        self, settings: Settings, models: ModelRegistry, streams: StreamRegistry, jobs: JobPool, quota: Quota
    ) -> None:
        self._settings, self._models, self._streams = settings, models, streams
        self._jobs, self._quota = jobs, quota

    @needs("stream")
    async def detect_clip(self, request: pb.DetectClipRequest, caller: Caller) -> pb.DetectClipResponse:
        fields.check_options("options", request.options)
        layout, rule = SignalLayout("format", request.format), self._settings.status_rule
        with self._quota.held(caller.hospital):
            loaded = await self._models.choose(caller.hospital, request.options)
            return await self._jobs.run(recordings.detect_clip, request, layout, loaded, rule)

    @needs("stream")
    async def detect_file(self, call: Call[pb.DetectFileRequest], caller: Caller) -> pb.DetectFileResponse:
        with self._quota.held(caller.hospital), NamedTemporaryFile(prefix="ictal-", suffix=".edf") as file:
            header: pb.FileHeader = await read_header(call)
            fields.check_options("header.options", header.options)
            fields.check_text("header.unit", header.unit)
            fields.check_names("header.rename", [*header.rename, *header.rename.values()], 2 * MAX_CHANNELS)
            check_size("header.size", header.size, self._settings.max_file_mb)
            loaded = await self._models.choose(caller.hospital, header.options)
            async for piece in read_pieces(call, self._settings.max_file_mb):
                await asyncio.to_thread(file.write, piece)
            file.flush()
            if header.size not in (0, file.tell()):
                raise invalid("header.size", f"it says {header.size:,} bytes, but {file.tell():,} came.")
            path, rule = Path(file.name), self._settings.status_rule
            findings = await self._jobs.run(recordings.detect_file, path, header, loaded, rule)
        return pb.DetectFileResponse(findings=findings)

    @needs("stream")
    async def detect_stream(self, call: Call[pb.DetectStreamRequest], caller: Caller) -> None:
        first = await call.read_soon()
        if first is None or not first.HasField("open"):
            raise invalid("open", "send it first, before any samples.")
        session = await self._streams.open(caller, first.open)
        if not isinstance(session, Session):
            return await call.write(session)
        reading = asyncio.create_task(_read_requests(call, session))
        try:
            await session.publisher.responses.send_all(call.write)
        finally:
            reading.cancel()
            session.close()
        if refusal := session.publisher.refusal:
            # A new error, since the stored one's traceback would keep the session in memory.
            raise RefusalError(refusal.code, str(refusal))
        return None


async def _read_requests(call: Call[pb.DetectStreamRequest], session: Session) -> None:
    try:
        while (request := await call.read()) is not None and await session.receive(request):
            pass
    except Exception as error:
        session.close(RefusalError(*status_of(error)))
    else:
        session.close()
