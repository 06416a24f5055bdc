"""Run the engine on simulated or real EEG whose signal has faults."""

from functools import cache

import numpy as np

from ictal.detection.engine import Engine
from ictal.detection.model_file import load_model
from ictal.detection.offline import Collector
from ictal.detection.windows.inputs import montage_for_model
from ictal.eeg.channels.electrodes import TEN_TWENTY
from ictal.eeg.channels.montage import nominal_channels
from ictal.eeg.datasets.load import load_datasets
from ictal.eeg.simulation import simulate

PAIRS = nominal_channels("full")
LEFT = ("Fp1", "F7", "T7", "P7", "O1", "F3", "C3", "P3")
model_named = cache(load_model)


@cache
def _simulated(duration, seizures, rate):
    return simulate(duration, seizures, rate=rate).samples


def simulated(duration, seizures=(), rate=128):
    """Samples of `TEN_TWENTY`, free to be changed."""
    return _simulated(duration, tuple(seizures), rate).copy()


def rows(*electrodes):
    return [TEN_TWENTY.index(name) for name in electrodes]


def new_engine(rate=128, labels=TEN_TWENTY, model="ictal-1", **options):
    loaded = model_named(model)
    return Engine(loaded, montage_for_model(loaded, labels), rate, **options)


def without(samples, lost):
    """The chunks, as (samples, position), of a stream that skips the positions where `lost` is true."""
    edges = np.flatnonzero(np.diff(np.r_[True, lost, True])).reshape(-1, 2).tolist()
    return [(samples[:, start:stop], start) for start, stop in edges]


def split(chunks, size):
    return [(x[:, at : at + size], start + at) for x, start in chunks for at in range(0, x.shape[1], size)]


def updates(chunks, *, resume_before=(), **options):
    """Before each chunk whose index is in `resume_before`, a new engine takes over from a snapshot."""
    engine, found = new_engine(**options), []
    for index, (samples, position) in enumerate(chunks):
        if index in resume_before:
            snapshot, engine = engine.snapshot(), new_engine(**options)
            engine.restore(snapshot)
        found.append(engine.push(samples[list(engine.montage.inputs)], position))
    return engine, [*found, engine.finish()]


def detection(chunks, **options):
    engine, found = updates([(chunks, 0)] if isinstance(chunks, np.ndarray) else chunks, **options)
    collector = Collector(engine)
    for update in found:
        collector.add(update)
    return collector.detection()


def real_recordings(shared, name, most):
    """An even sample of a data set, as (samples, the engine's options, seizures)."""
    sources = list(load_datasets([shared / "data" / name]))
    for source in sources[:: -(-len(sources) // most)]:
        recording = source.open()
        scalp = [index for index, channel in enumerate(recording.channels) if channel.name]
        samples = np.concatenate([chunk.samples for chunk in recording.chunks(scalp, stop=1800)], axis=1)
        options = {"rate": recording.rate_of(scalp), "labels": [recording.labels[index] for index in scalp]}
        yield samples, options, source.seizures
