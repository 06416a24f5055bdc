"""Find the streams whose bed another patient's stream has joined."""

from collections.abc import Mapping

from ictal.server.store import beds
from ictal.server.store.database import Database
from ictal.server.store.streams import StreamKey
from ictal.v1.detection_pb2 import Open

SHARED_BED = (
    "Another live stream has the same bed, and may be another patient's, so alarms could send staff to the "
    "wrong place. Check the bed and the patient of both."
)


async def sharing_beds(
    database: Database, openings: Mapping[StreamKey, tuple[int, Open]], since: int
) -> list[StreamKey]:
    """Of these streams, each with its epoch, those that a claim after the epoch `since` has joined."""
    newcomers: dict[tuple[str, str], list[beds.Occupant]] = {}
    for occupant in await database.read(beds.claimed_since, since):
        newcomers.setdefault((occupant.hospital, occupant.bed), []).append(occupant)
    return [
        key
        for key, (epoch, opening) in openings.items()
        for other in newcomers.get((key.hospital, opening.bed), ())
        if other.epoch > epoch
        and other.stream_id != key.stream_id
        and beds.may_be_another_patient(opening.options.patient_id, other.patient_id)
    ]
