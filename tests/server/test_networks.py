"""A third party's network on a real server."""

import ictal
from ictal.detection.model_file import save_model
from support.networks import tiny_model
from support.server import Server, wait_for
from support.streams import RATE, eeg, findings, of_kind, open_bed, part


def test_an_uploaded_network_carries_on_exactly_after_the_server_dies(tiny_network, tmp_path):
    path = tmp_path / "tiny.ictal"
    save_model(tiny_model(), path)
    expected = findings(ictal.detect(eeg().samples, eeg().labels, RATE, model=path).events)
    server = Server(tmp_path, None, tiny_network, model=path, checkpoint_interval=0.2, signal_timeout=600)
    with server, server.client() as client:
        uploaded = client.upload_model("ward", path).reference
        assert {"tiny", "ward"} <= {model.reference.name for model in client.list_models()}
        stream = open_bed(client, model="ward")
        stream.send(part(0, 45))
        while stream.receive().checkpoint_position < 45 * RATE:
            pass
        assert wait_for(lambda: server.metric("ictal_plugin_duration_seconds_count", kind="network"))
        server.kill()
        server.start()
        stream.send(part(45, 180))
        stream.finish()
        stream.wait(120)
    assert stream.setup.model == uploaded
    assert findings(of_kind(stream.events)) == expected
    assert len(expected) == 2
