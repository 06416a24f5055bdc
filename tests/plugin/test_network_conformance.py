from dataclasses import dataclass
from itertools import count

import numpy as np
import pytest

from ictal import PluginError
from ictal.detection.model_file import save_model
from ictal.plugin import Network, Scores, Windowing, check_plugin
from ictal.plugin._catalog import installed
from support.cli import ictal
from support.distributions import write_distribution
from support.networks import tiny_model
from support.tiny_network import Tiny


def network(formula, fit=lambda: np.ones(1), resume=dict.clear):
    """`formula` maps the spread of (windows, channels), and the state, to a size for each window."""

    @dataclass(frozen=True)
    class Candidate(Network):
        windowing = Windowing(rate=16, length=1)

        def fit(self, clips, seed):
            return {"scale": fit()}

        def load(self, fitted):
            def score(windows, state):
                with np.errstate(all="ignore"):
                    size = formula(np.where(windows.usable, windows.samples.std(axis=-1), -1), state)
                    return Scores(np.abs(np.sin(size * fitted["scale"])))

            return score

        def resume(self, state):
            resume(state)

    return Candidate


def sound(spread, state):
    return spread.max(axis=1)


def keeping(change):
    def formula(spread, state):
        state["kept"] = change(state.get("kept", []), spread)
        return spread.max(axis=1)

    return formula


def counting_in_a_view(spread, state):
    if not state:
        state["both"] = np.zeros(2)
        state["first"] = state["both"][:1]
    before = state["both"][0].copy()
    state["first"] += len(spread)
    return before + np.arange(len(spread))


def counting(counter):
    return lambda *_: np.array(next(counter))


def test_sound_networks_pass():
    check_plugin(network(sound))
    check_plugin(network(keeping(lambda kept, spread: np.append(kept, spread[:, 0])[-3000:])))
    check_plugin(Tiny)


@pytest.mark.parametrize(
    ("faulty", "fault"),
    [
        (network(lambda x, _: x[:1, 0]), "one probability"),
        (network(lambda x, _: x[::-1, 0]), "depends on later windows"),
        (network(lambda x, _: x[:, 0].cumsum()), "how the stream is chunked"),
        (network(lambda x, _, calls=counting(count()): x[:, 0] + calls()), "two streams"),  # noqa: B008
        (network(lambda x, _: 1 / x[:, 0]), "flat input.*from 0 to 1"),
        (network(lambda x, _: np.sqrt(x.max(axis=1))), "unusable channels.*from 0 to 1"),
        (network(lambda x, _: x[:, 1]), "of one channel"),
        (network(keeping(lambda kept, x: np.append(kept, x))), "keeps growing"),
        (network(keeping(lambda *_: np.zeros(2**21))), "beyond the limit"),
        (network(keeping(lambda *_: 1.0)), "'kept' cannot be stored"),
        (network(counting_in_a_view), "from a copy of its state"),
        (network(keeping(lambda _, x: x[-1]), resume=lambda state: state.pop("kept")), "after a gap"),
        (network(sound, fit=counting(count(1))), "two fits with one seed"),
        (network(sound, fit=lambda: 1.0), "'scale' cannot be stored"),
    ],
)
def test_a_fault_is_named(faulty, fault):
    with pytest.raises(PluginError, match=fault):
        check_plugin(faulty)


def checks():
    return {entry["kind"]: entry["check"] for entry in ictal("plugins", "tiny", "--check", "--json").json()}


@pytest.mark.usefixtures("tiny_network")
def test_an_installed_network_is_fitted_only_if_no_installed_model_has_it(tmp_path, monkeypatch):
    save_model(tiny_model(), tmp_path / "tiny.ictal")
    fits, fit = [], Tiny.fit
    monkeypatch.setattr(Tiny, "fit", lambda *given: fits.append(1) or fit(*given))
    assert checks() == {"network": "passed", "recipe": "passed"}
    assert len(fits) == 2

    source = "from pathlib import Path\nMODEL = Path(__file__).with_name('tiny.ictal')"
    write_distribution(tmp_path, "tiny_weights", source, models={"tiny": "MODEL"})
    monkeypatch.syspath_prepend(tmp_path)
    installed.cache_clear()
    assert checks() == {"network": "passed", "recipe": "passed", "model": "passed"}
    monkeypatch.setattr(Tiny, "resume", lambda _, state: state.pop("background"))
    assert ictal("plugins", "tiny", "--check").status == 1
    assert len(fits) == 2
