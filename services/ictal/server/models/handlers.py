"""Upload, list and assign a hospital's models, for any transport, which checks the permission first."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import suppress

from ictal.detection.model.pipeline import PluginUnavailableError
from ictal.server.auth import Caller
from ictal.server.errors import RefusalError, invalid
from ictal.server.messages import fields
from ictal.server.models.registry import ModelRegistry
from ictal.server.models.validation import validate_model
from ictal.server.settings import Settings
from ictal.server.store import models
from ictal.server.store.database import Database
from ictal.v1 import model_pb2 as pb

_NAME = re.compile(r"[A-Za-z0-9._-]{1,64}")
_UPLOAD_SECONDS = 120.0


class ModelHandlers:
    def __init__(self, settings: Settings, database: Database, registry: ModelRegistry) -> None:
        self._settings, self._database, self._registry = settings, database, registry
        self._validating = asyncio.Lock()

    async def upload(self, caller: Caller, header: pb.ModelHeader, pieces: AsyncIterator[bytes]) -> pb.Model:
        if not _NAME.fullmatch(header.name):
            raise invalid("header.name", "use 1 to 64 letters, digits, dots, dashes and underscores.")
        if header.name in self._registry.built_in:
            raise invalid("header.name", "a built-in model has that name. Choose another.")
        fields.check_text("header.description", header.description, fields.LONGEST_TEXT)
        content = b"".join([piece async for piece in pieces])
        remote = dict(self._settings) if self._settings.remote_plugins else None
        async with self._validating:
            digest = await validate_model(content, self._registry.max_unpacked, remote)
        upload = caller.hospital, caller.name, header, digest, content
        return await self._database.bulk(models.add, *upload, writes=True, timeout=_UPLOAD_SECONDS)

    async def list_page(
        self, caller: Caller, name: str = "", page_size: int = 0, page_token: str = ""
    ) -> pb.ListModelsResponse:
        """The built-in models that work here, under each of their names, and then the hospital's own."""
        fields.check_text("name", name)
        skipped, *after = fields.read_page_token(page_token, 0, "", 0)
        size = fields.page_size(page_size)
        shared = []
        for built_in in sorted(self._registry.built_in):
            if name in ("", built_in):
                with suppress(RefusalError, PluginUnavailableError):
                    loaded = await self._registry.get(caller.hospital, pb.ModelReference(name=built_in))
                    shared.append(pb.Model(reference=loaded.reference, built_in=True))
        own = await self._database.bulk(models.listed, caller.hospital, name, tuple(after), size + 1)
        found = [*shared[skipped:], *own]
        response = pb.ListModelsResponse(models=found[:size])
        if len(found) > size:
            last = found[size - 1]
            place = after if last.built_in else (last.reference.name, last.reference.version)
            response.next_page_token = fields.page_token(skipped + size, *place)
        return response

    async def assign(self, caller: Caller, patient_id: str, model: pb.ModelReference | None) -> pb.Assignment:
        """Pin the model that has this name now, or with None remove the assignment."""
        fields.check_text("patient_id", patient_id)
        assignment = pb.Assignment(patient_id=patient_id)
        if model is not None:
            fields.check_model("model", model)
            assignment.model.CopyFrom((await self._registry.get(caller.hospital, model)).reference)
        await self._database.write(models.assign, caller.hospital, caller.name, assignment)
        return assignment

    async def list_assignments(
        self, caller: Caller, page_size: int = 0, page_token: str = ""
    ) -> pb.ListAssignmentsResponse:
        (first,) = fields.read_page_token(page_token, "")
        size = fields.page_size(page_size)
        found = await self._database.bulk(models.listed_assignments, caller.hospital, first, size + 1)
        token = fields.page_token(found[size].patient_id) if len(found) > size else ""
        return pb.ListAssignmentsResponse(assignments=found[:size], next_page_token=token)
