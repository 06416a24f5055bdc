"""ModelService: upload, list and assign."""

from ictal.server.auth import Caller
from ictal.server.jobs import Quota
from ictal.server.models.handlers import ModelHandlers
from ictal.server.rpc.transport import Call, needs
from ictal.server.services.uploads import read_header, read_pieces
from ictal.server.settings import Settings
from ictal.server.store.credentials import PERMISSIONS
from ictal.v1 import model_pb2 as pb


class ModelService:
    descriptor = pb.DESCRIPTOR.services_by_name["ModelService"]

    def __init__(self, settings: Settings, models: ModelHandlers, quota: Quota) -> None:
        self._settings, self._models, self._quota = settings, models, quota

    @needs("models")
    async def upload_model(self, call: Call[pb.UploadModelRequest], caller: Caller) -> pb.UploadModelResponse:
        with self._quota.held(caller.hospital):
            header, pieces = await read_header(call), read_pieces(call, self._settings.max_model_mb)
            return pb.UploadModelResponse(model=await self._models.upload(caller, header, pieces))

    @needs(*PERMISSIONS)
    async def list_models(self, request: pb.ListModelsRequest, caller: Caller) -> pb.ListModelsResponse:
        return await self._models.list_page(caller, request.name, request.page_size, request.page_token)

    @needs("models")
    async def assign_model(self, request: pb.AssignModelRequest, caller: Caller) -> pb.AssignModelResponse:
        model = request.model if request.HasField("model") else None
        return pb.AssignModelResponse(assignment=await self._models.assign(caller, request.patient_id, model))

    @needs("models")
    async def list_assignments(
        self, request: pb.ListAssignmentsRequest, caller: Caller
    ) -> pb.ListAssignmentsResponse:
        return await self._models.list_assignments(caller, request.page_size, request.page_token)
