"""A copy in memory of the assignments and uploaded models, for when the database is away."""

from ictal.server.store import audit, models
from ictal.server.store.database import Database
from ictal.v1.model_pb2 import ModelReference

Version = tuple[str, str, int]
"""An uploaded model's hospital, name and version."""


class ModelCache:
    """`contents` has the files that fit in `capacity` bytes: the assigned ones first, and then the newest."""

    def __init__(self, database: Database, capacity: int) -> None:
        self.digests: dict[Version, str] = {}
        self.contents: dict[str, bytes] = {}
        self._database, self._capacity = database, capacity
        self._assignments: dict[tuple[str, str], ModelReference] = {}
        self._last_change: object = None

    def assigned(self, hospital: str, patient_id: str) -> ModelReference | None:
        return self._assignments.get((hospital, patient_id)) or self._assignments.get((hospital, ""))

    def newest_version(self, hospital: str, name: str) -> int:
        return max((version for *named, version in self.digests if named == [hospital, name]), default=0)

    async def refresh(self) -> bool:
        """Whether anything may have changed. Every upload and assignment is audited."""
        database = self._database
        if (last_change := await database.read(audit.last_change)) == self._last_change:
            return False
        self._assignments = await database.bulk(models.every_assignment)
        listed = await database.bulk(models.sizes)
        self.digests = {(hospital, model.name, model.version): model.digest for hospital, model, _ in listed}
        contents, room = {}, self._capacity
        for hospital, model, size in listed:
            if size <= room and model.digest not in contents:
                kept = self.contents.get(model.digest)
                if content := kept or await database.bulk(models.content_of, hospital, model):
                    contents[model.digest], room = content, room - size
        self.contents, self._last_change = contents, last_change
        return True
