"""ModelService: upload, list and assign."""

import asyncio
import re
from contextlib import suppress

from ictal.detection.model.pipeline import PluginUnavailableError
from ictal.server.errors import RefusalError, invalid
from ictal.server.jobs import Quota
from ictal.server.models.library import Library
from ictal.server.models.trial import digest_if_sound
from ictal.server.rpc import fields
from ictal.server.rpc.access import Caller
from ictal.server.rpc.transport import Call, needs
from ictal.server.services.uploads import read_header, read_pieces
from ictal.server.settings import Settings
from ictal.server.store import models
from ictal.server.store.credentials import PERMISSIONS
from ictal.server.store.database import Database
from ictal.v1 import model_pb2 as pb

_NAME = re.compile(r"[A-Za-z0-9._-]{1,64}")


class ModelService:
    descriptor = pb.DESCRIPTOR.services_by_name["ModelService"]

    def __init__(self, settings: Settings, database: Database, library: Library, quota: Quota) -> None:
        self._settings, self._database, self._library = settings, database, library
        self._quota = quota
        self._one_trial = asyncio.Lock()

    @needs("models")
    async def upload_model(self, call: Call[pb.UploadModelRequest], caller: Caller) -> pb.UploadModelResponse:
        with self._quota.held(caller.hospital):
            header: pb.ModelHeader = await read_header(call)
            if not _NAME.fullmatch(header.name):
                raise invalid("header.name", "use 1 to 64 letters, digits, dots, dashes and underscores.")
            if header.name in self._library.built_in:
                raise invalid("header.name", "a built-in model has that name. Choose another.")
            fields.check_text("header.description", header.description, fields.LONGEST_TEXT)
            content = b"".join([piece async for piece in read_pieces(call, self._settings.max_model_mb)])
            remote = dict(self._settings) if self._settings.remote_plugins else None
            async with self._one_trial:
                digest = await digest_if_sound(content, self._library.max_unpacked, remote)
            stored = await self._database.write(
                models.add, caller.hospital, caller.name, header, digest, content
            )
        return pb.UploadModelResponse(model=stored)

    @needs(*PERMISSIONS)
    async def list_models(self, request: pb.ListModelsRequest, caller: Caller) -> pb.ListModelsResponse:
        fields.check_text("name", request.name)
        skipped, *after = fields.read_page_token(request.page_token, 0, "", 0)
        size = fields.page_size(request.page_size)
        shared = []
        for name in sorted(self._library.built_in):
            if request.name in ("", name):
                with suppress(RefusalError, PluginUnavailableError):
                    loaded = await self._library.get(caller.hospital, pb.ModelReference(name=name))
                    shared.append(pb.Model(reference=loaded.reference, built_in=True))
        own = await self._database.read(models.listed, caller.hospital, request.name, tuple(after), size + 1)
        found = [*shared[skipped:], *own]
        response = pb.ListModelsResponse(models=found[:size])
        if len(found) > size:
            last = found[size - 1]
            place = after if last.built_in else (last.reference.name, last.reference.version)
            response.next_page_token = fields.page_token(skipped + size, *place)
        return response

    @needs("models")
    async def assign_model(self, request: pb.AssignModelRequest, caller: Caller) -> pb.AssignModelResponse:
        fields.check_text("patient_id", request.patient_id)
        fields.check_model("model", request.model)
        assignment = pb.Assignment(patient_id=request.patient_id)
        if request.HasField("model"):
            assignment.model.CopyFrom((await self._library.get(caller.hospital, request.model)).reference)
        await self._database.write(models.assign, caller.hospital, caller.name, assignment)
        return pb.AssignModelResponse(assignment=assignment)

    @needs("models")
    async def list_assignments(
        self, request: pb.ListAssignmentsRequest, caller: Caller
    ) -> pb.ListAssignmentsResponse:
        (first,) = fields.read_page_token(request.page_token, "")
        size = fields.page_size(request.page_size)
        found = await self._database.read(models.listed_assignments, caller.hospital, first, size + 1)
        token = fields.page_token(found[size].patient_id) if len(found) > size else ""
        return pb.ListAssignmentsResponse(assignments=found[:size], next_page_token=token)
