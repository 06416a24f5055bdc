"""A hospital's uploaded models, and which one each patient gets."""

from typing import Any

from sqlalchemy import Connection, Row, delete, func, insert, select, tuple_

from ictal.server.store import audit, hospitals
from ictal.server.store.database import upsert
from ictal.server.store.schema import assignments, models, now
from ictal.v1.model_pb2 import Assignment, Model, ModelHeader, ModelReference

_LISTED = [column for column in models.c if column.name != "content"]


def add(
    connection: Connection, hospital: str, actor: str, header: ModelHeader, digest: str, content: bytes
) -> Model:
    """Store the next version of a name, unless the newest one has the same content."""
    # A large file takes long to store, so this is not the lock for which the hospital's alarms wait.
    hospitals.lock(connection, f"{hospital} models")
    last = find(connection, hospital, header.name, 0)
    if last and last.reference.digest == digest:
        return last
    version = {"name": header.name, "version": last.reference.version + 1 if last else 1, "digest": digest}
    audit.record(connection, hospital, actor, "upload_model", **version)
    rest = {"hospital": hospital, "description": header.description, "content": content, "create_time": now()}
    return _to_model(connection.execute(insert(models).returning(*_LISTED), version | rest).one())


def find(connection: Connection, hospital: str, name: str, version: int) -> Model | None:
    """One version, or the newest if `version` is 0."""
    query = select(*_LISTED).where(models.c.hospital == hospital, models.c.name == name)
    if version:
        query = query.where(models.c.version == version)
    row = connection.execute(query.order_by(models.c.version.desc()).limit(1)).first()
    return _to_model(row) if row else None


def content_of(connection: Connection, hospital: str, reference: ModelReference) -> bytes | None:
    query = select(models.c.content).where(
        models.c.hospital == hospital, models.c.name == reference.name, models.c.version == reference.version
    )
    content: bytes | None = connection.scalar(query)
    return content


def listed(
    connection: Connection, hospital: str, name: str, after: tuple[str, int], size: int
) -> list[Model]:
    query = select(*_LISTED).where(
        models.c.hospital == hospital, tuple_(models.c.name, models.c.version) > after
    )
    if name:
        query = query.where(models.c.name == name)
    return [
        _to_model(row)
        for row in connection.execute(query.order_by(models.c.name, models.c.version).limit(size))
    ]


def assign(connection: Connection, hospital: str, actor: str, assignment: Assignment) -> None:
    """Make an assignment, or remove it if it has no model."""
    patient, model = assignment.patient_id, assignment.model
    audit.record(
        connection,
        hospital,
        actor,
        "assign_model",
        patient_id=patient,
        name=model.name,
        version=model.version,
    )
    if not assignment.HasField("model"):
        connection.execute(delete(assignments).filter_by(hospital=hospital, patient_id=patient))
        return
    values = {"model_name": model.name, "model_version": model.version, "model_digest": model.digest}
    row = upsert(connection, assignments).values(hospital=hospital, patient_id=patient, **values)
    connection.execute(row.on_conflict_do_update(index_elements=["hospital", "patient_id"], set_=values))


def assigned(connection: Connection, hospital: str, patient_id: str) -> ModelReference | None:
    """The patient's model, or else the hospital's."""
    query = select(assignments).where(
        assignments.c.hospital == hospital, assignments.c.patient_id.in_([patient_id, ""])
    )
    row = connection.execute(query.order_by(assignments.c.patient_id.desc()).limit(1)).first()
    return _to_assignment(row).model if row else None


def listed_assignments(connection: Connection, hospital: str, first: str, size: int) -> list[Assignment]:
    query = select(assignments).where(assignments.c.hospital == hospital, assignments.c.patient_id >= first)
    return [
        _to_assignment(row)
        for row in connection.execute(query.order_by(assignments.c.patient_id).limit(size))
    ]


def every_assignment(connection: Connection) -> dict[tuple[str, str], ModelReference]:
    """By hospital and patient."""
    rows = connection.execute(select(assignments))
    return {(row.hospital, row.patient_id): _to_assignment(row).model for row in rows}


def sizes(connection: Connection) -> list[tuple[str, ModelReference, int]]:
    """Each model's hospital, reference and bytes: the assigned ones first, and then the newest."""
    is_assigned = tuple_(models.c.hospital, models.c.name, models.c.version).in_(
        select(assignments.c.hospital, assignments.c.model_name, assignments.c.model_version)
    )
    query = select(*_LISTED, func.length(models.c.content).label("size"))
    rows = connection.execute(query.order_by(is_assigned.desc(), models.c.create_time.desc()))
    return [
        (row.hospital, ModelReference(name=row.name, version=row.version, digest=row.digest), row.size)
        for row in rows
    ]


def _to_model(row: Row[Any]) -> Model:
    reference = ModelReference(name=row.name, version=row.version, digest=row.digest)
    return Model(reference=reference, description=row.description, create_time=row.create_time)


def _to_assignment(row: Row[Any]) -> Assignment:
    model = ModelReference(name=row.model_name, version=row.model_version, digest=row.model_digest)
    return Assignment(patient_id=row.patient_id, model=model)
