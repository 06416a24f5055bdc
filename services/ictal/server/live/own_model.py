"""A stream keeps its own model on record while another stands in, and goes back to it when it can."""

from ictal.detection.model.pipeline import PluginUnavailableError
from ictal.server.errors import RefusalError
from ictal.server.models.registry import LoadedModel, ModelRegistry
from ictal.server.store import streams
from ictal.server.store.database import Database
from ictal.server.store.streams import StreamKey
from ictal.v1.detection_pb2 import Open


def keep_own_model(opening: Open, stored: bytes) -> None:
    """A client asks for the model that it last had, which may have been a stand-in."""
    before = Open.FromString(stored).options
    if before.patient_id == opening.options.patient_id:
        opening.options.model.CopyFrom(before.model)


async def is_stand_in(
    key: StreamKey, opening: Open, running: LoadedModel, database: Database, models: ModelRegistry
) -> bool:
    """Whether the stream would get another model if it resumed here now."""
    if stored := (await database.read(streams.openings, [key])).get(key):
        opening = Open.FromString(stored[1])
    try:
        own = await models.get_pinned(key.hospital, opening.options.model)
    except (RefusalError, PluginUnavailableError):
        return False
    return own.reference.digest != running.reference.digest
