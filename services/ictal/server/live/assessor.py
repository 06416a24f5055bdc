"""The part of live streams that runs off the event loop: their engines, a round at a time."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.detection.engine import push_many
from ictal.detection.results import Update
from ictal.errors import InputError
from ictal.server.events.ledger import Ledger
from ictal.server.live.inbox import Chunk
from ictal.server.models.library import Loaded
from ictal.server.observability import metrics
from ictal.server.rpc import results
from ictal.server.rpc.samples import Layout
from ictal.server.settings import Settings
from ictal.server.store.streams import Checkpoint
from ictal.v1.detection_pb2 import DetectionOptions, DetectStreamResponse, Summary
from ictal.v1.event_pb2 import Event


class Assessor:
    """One stream's engine and ledger. Only one thread touches it at a time."""

    def __init__(self, loaded: Loaded, layout: Layout, options: DetectionOptions, settings: Settings) -> None:
        self.loaded = loaded
        self.layout = layout
        self.montage = results.montage_for(loaded, layout.labels, options, "open.")
        burden = results.NotedBurden(settings.status_rule)
        self.engine = results.new_engine(loaded, self.montage, layout.rate, options, burden)
        self.ledger = Ledger(burden, settings.unassessed_timeout)
        inputs = list(self.montage.inputs)
        self._rows: list[int] | slice = slice(None) if len(inputs) == len(layout.labels) else inputs

    def restore(self, checkpoint: Checkpoint) -> bool:
        """False if the engine's state has expired or is another model's. Totals carry over even so."""
        with suppress(InputError):
            if checkpoint.snapshot:
                self.engine.restore(checkpoint.snapshot)
                self.ledger.restore(checkpoint.ledger)
                return True
        self.engine.push(np.empty((len(self.montage.inputs), 0)), checkpoint.position)
        self.ledger.restore_totals(checkpoint.ledger)
        return not checkpoint.position

    def signal(self, chunks: Sequence[Chunk]) -> NDArray[np.float32]:
        packed = chunks[0].packed if len(chunks) == 1 else np.concatenate([c.packed for c in chunks], axis=1)
        return self.layout.microvolts(packed, self._rows)


@dataclass
class Step:
    """What one stream asks of a round, and then what came of it."""

    assessor: Assessor
    chunks: list[Chunk]
    finishes: bool
    saves: bool
    response: DetectStreamResponse = field(default_factory=DetectStreamResponse)
    events: list[Event] = field(default_factory=list)
    saved: tuple[bytes | None, dict[str, Any]] | None = None
    summary: Summary | None = None
    plugin_error: Exception | None = None


def run_round(steps: Sequence[Step]) -> None:
    """The streams share each call to a feature or classifier."""
    fed = [step for step in steps if step.chunks]
    before = [step.assessor.engine.position for step in fed]
    updates = push_many([(s.assessor.engine, s.assessor.signal(s.chunks), s.chunks[0].position) for s in fed])
    seconds = 0.0
    for step, update, start in zip(fed, updates, before, strict=True):
        _report(step, update)
        seconds += (step.assessor.engine.position - start) / step.assessor.layout.rate
    metrics.SIGNAL_SECONDS.inc(seconds)
    for step in steps:
        engine, ledger = step.assessor.engine, step.assessor.ledger
        step.response.position = engine.position
        if step.finishes:
            _report(step, engine.finish())
            step.events += ledger.finish(engine.position / engine.rate)
            step.summary = ledger.summary(engine.position / engine.rate)
        if step.saves:
            step.saved = engine.snapshot() if engine.position and not step.finishes else None, ledger.state()


def _report(step: Step, update: Update) -> None:
    response = step.response
    step.events += step.assessor.ledger.add(update)
    step.plugin_error = step.plugin_error or update.error
    if len(update.times):
        response.times.extend(update.times.tolist())
        response.probabilities.extend(update.probability.tolist())
        response.quality[:] = (update.quality[-1] + 1).tolist()
        response.burden.last_5_minutes = update.burden_5_minutes
        response.burden.last_60_minutes = update.burden_60_minutes
        response.status_epilepticus = update.status_epilepticus
    if update.not_assessed:
        response.not_assessed.extend(results.spans(update.not_assessed))
        for span in update.not_assessed:
            metrics.UNASSESSED_SECONDS.labels(span.reason).inc(span.duration)
