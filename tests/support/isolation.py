"""Servers that have the plugins of `faulty_plugins.py`, and beds to stream to them."""

import os
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil

from ictal.detection.model.fitted import Manifest
from ictal.detection.model.recipe import Recipe, Stage
from ictal.detection.model_file import load_model, model_to_bytes
from ictal.v1.event_pb2 import EVENT_KIND_NOT_ASSESSED
from ictal.v1.signal_pb2 import Samples
from support.distributions import write_metadata
from support.models import small_model
from support.server import Server, wait_for
from support.streams import RATE, RawStream, part

KINDS = ("feature", "selector", "context", "classifier", "network")
FAINT = 0.05


def model_bytes(kind, switch):
    """The small model with its plugin of this kind replaced. For "heeding", it is ictal-1."""
    model = load_model("ictal-1") if kind == "heeding" else small_model()
    recipe, fitted, name = model.recipe, model.fitted, "heeding" if kind == "heeding" else "faulty"

    def replaced(stage=None):
        return Stage(plugin=name, switch=switch, **(stage.parameters if stage else {}))

    if kind == "network":
        recipe, fitted = Recipe(name="tiny", any_montage=True, network=replaced()), {"middle": np.array(0.7)}
    elif kind in ("selector", "classifier"):
        recipe = recipe.model_copy(update={kind: replaced(getattr(recipe, kind))})
    else:
        kind = "feature" if kind == "feature" else "context"
        *others, last = getattr(recipe, f"{kind}s")
        recipe = recipe.model_copy(update={f"{kind}s": (*others, replaced(last))})
    manifest = Manifest(
        **vars(model.manifest)
        | {"recipe": recipe, "plugin_versions": model.manifest.plugin_versions | {f"{kind}/{name}": 1}}
    )
    return model_to_bytes(SimpleNamespace(manifest=manifest, fitted=fitted))


def install(folder, models):
    """`models` maps names, which are also their switches, to kinds. Returns the server's environment."""
    folder.mkdir(exist_ok=True)
    points = {f"ictal.{kind}s": {"faulty": f"support.faulty_plugins:Faulty{kind.title()}"} for kind in KINDS}
    points["ictal.contexts"]["heeding"] = "support.faulty_plugins:HeedingContext"
    points["ictal.models"] = {name: f"support.faulty_plugins:MODEL_{name}" for name in models}
    write_metadata(folder, "faulty-plugins", "1.0", points)
    for name, kind in models.items():
        (folder / f"{name}.ictal").write_bytes(model_bytes(kind, name))
    return {"PYTHONPATH": os.pathsep.join([str(folder), str(Path(__file__).parents[1])])}


def server_with(folder, models, **settings):
    settings = {"signal_timeout": 600, "unassessed_timeout": 1, **settings}
    return Server(folder, environment=install(folder, models), **settings)


@contextmanager
def faults(server, **by_switch):
    paths = [server.folder / f"{switch}.fault" for switch in by_switch]
    for path, fault in zip(paths, by_switch.values(), strict=True):
        path.with_suffix(".calls").write_text("")
        path.write_text(fault)
    try:
        yield
    finally:
        for path in paths:
            path.unlink()


def faulty_calls(server, switch):
    """The process of each call that has misbehaved."""
    return [int(pid) for pid in (server.folder / f"{switch}.calls").read_text().split()]


def is_running(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


class Bed(RawStream):
    """Sends the quiet start of the simulated EEG, over and over."""

    def __init__(self, channel, model, gain=1.0):
        super().__init__(channel, options={"model": {"name": model}})
        self.gain, self.sent = gain, 0
        self.opened()

    def feed(self, seconds=1):
        parts = [part(at % 25, at % 25 + 1) for at in range(self.sent, self.sent + seconds)]
        samples = np.hstack(parts) * np.float32(self.gain)
        self.put(samples=Samples(position=self.sent * RATE, data=samples.tobytes()))
        self.sent += seconds
        return self

    def catch_up(self):
        if not self.responses or self.responses[-1].position < self.sent * RATE:
            self.reach(self.sent)
        return self

    @property
    def reasons(self):
        return {span.reason for response in self.responses for span in response.not_assessed}

    @property
    def notices(self):
        found = (event for event in self.events if event.kind == EVENT_KIND_NOT_ASSESSED)
        return [event for event in found if event.reason == "plugin failed"]

    def recover(self):
        """Send until the last notice has ended."""
        wait_for(lambda: self.feed().catch_up().notices[-1].ended)
