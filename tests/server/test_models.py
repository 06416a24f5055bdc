"""Versions of models, and which one a stream gets."""

import pytest

from ictal.detection.model.fitted import Model
from ictal.detection.model_file import save_model
from support.cli import ictal
from support.models import small_model
from support.rpcs import call
from support.streams import RawStream, open_bed, part, stream_all


@pytest.fixture
def files(tmp_path):
    """Three models that differ in their digest."""
    paths = [tmp_path / f"{number}.ictal" for number in range(3)]
    for path in paths:
        manifest = small_model().manifest.model_copy(update={"results": {"file": path.name}})
        save_model(Model(manifest, small_model().fitted), path)
    return paths


def test_each_new_content_is_the_next_version(server, client, channel, files):
    versions = [client.upload_model("picu", files[index]).reference.version for index in (0, 0, 1, 0)]
    assert versions == [1, 1, 2, 3]
    request, paged = {"page_size": 1}, []
    while not paged or request["page_token"]:
        page = call(channel, "ListModels", request)
        paged += page.models
        request["page_token"] = page.next_page_token
    assert paged == list(client.list_models())
    assert [model.reference.version for model in paged if model.reference.name == "picu"] == [1, 2, 3]
    records = ictal("token", "audit", "--last", 3, "--json", "--database", server.database).json()
    assert [(r["action"], r["details"]["version"]) for r in records] == [
        ("upload_model", n) for n in (1, 2, 3)
    ]


def test_a_stream_gets_the_model_asked_for_else_its_patients_else_its_hospitals(client, files):
    ward, own = (client.upload_model("unit", file).reference for file in files[:2])
    client.assign_model("unit", "p7")
    client.upload_model("unit", files[2])
    client.assign_model("unit:1")
    try:
        assert [(each.patient_id, each.model) for each in client.list_assignments()] == [
            ("", ward),
            ("p7", own),
        ]
        assert open_bed(client, patient_id="p8").setup.model == ward
        assert open_bed(client, patient_id="p7", model="unit").setup.model.version == 3
        events = stream_all(client, part(0, 50), patient_id="p7").events
        assert [client.get_event(event.id).model for event in events] == [own]
    finally:
        client.assign_model(None)
        client.assign_model(None, "p7")
    assert open_bed(client, patient_id="p7").setup.model.name == "small"


def test_a_resumed_stream_keeps_the_model_that_it_began_with(client, channel, files):
    first = RawStream(channel, options={"patient_id": "p9"})
    model = first.opened().setup.model
    client.upload_model("later", files[0])
    client.assign_model("later", "p9")
    try:
        assert (
            RawStream(channel, stream_id=first.id, options={"patient_id": "p9"}).opened().setup.model == model
        )
    finally:
        client.assign_model(None, "p9")
