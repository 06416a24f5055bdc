import pytest

from ictal.client.bridges.lsl_outlets import THIS_MACHINE_ONLY
from ictal.eeg.simulation import simulate, write_edf
from support.server import Server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), model="default", status_seconds=30) as running:
        yield running


@pytest.fixture(scope="session")
def night(tmp_path_factory):
    """Simulated, with one seizure that is long enough for this server's status alert."""
    path = tmp_path_factory.mktemp("simulated") / "night.edf"
    write_edf(path, simulate(150, [(70, 50)], rate=128))
    return path


@pytest.fixture(scope="session")
def confined_lsl(tmp_path_factory):
    """Discovery stays on loopback, on both sides. Whatever lsl_api.cfg this machine has, it is not used."""
    path = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    path.write_text(THIS_MACHINE_ONLY)
    pytest.importorskip("pylsl").set_config_content(THIS_MACHINE_ONLY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LSLAPICFG", str(path))
        yield
