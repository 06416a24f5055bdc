"""Run live streams through their engines. This is the only part of a stream that is off the event loop."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ictal.detection.engine import push_many
from ictal.detection.events.lifecycle import EventChange, EventLifecycle, LifecycleState
from ictal.detection.results import Update
from ictal.errors import InputError
from ictal.server.live.guarded_scorer import DEADLINE_SECONDS, GuardedScorer, is_distrusted
from ictal.server.live.sample_queue import Chunk
from ictal.server.messages import results
from ictal.server.messages.samples import SignalLayout
from ictal.server.models.registry import LoadedModel
from ictal.server.observability import metrics
from ictal.server.settings import Settings
from ictal.v1.detection_pb2 import DetectionOptions, DetectStreamResponse


class StreamDetector:
    """One stream's engine and events. Only one thread uses it at a time.

    If its plugins cannot be trusted to answer, its scoring has a `deadline` in seconds. Otherwise that is 0.
    """

    def __init__(
        self, loaded: LoadedModel, layout: SignalLayout, options: DetectionOptions, settings: Settings
    ) -> None:
        self.loaded = loaded
        self.layout = layout
        self.events = EventLifecycle(settings.status_rule, settings.unassessed_timeout, technical_events=True)
        montage = loaded.montage_for(layout.labels, options, "open.")
        self.engine = loaded.new_engine(montage, layout.rate, options, self.events.burden)
        self.deadline = 0.0
        if loaded.is_remote or is_distrusted(loaded.model):
            self.deadline = max(DEADLINE_SECONDS, settings.plugin_deadline)
            self.engine.scorer = GuardedScorer(loaded.model, montage.channels, self.deadline)
        inputs = list(montage.inputs)
        self._rows: list[int] | slice = slice(None) if len(inputs) == len(layout.labels) else inputs

    def restore(self, position: int, snapshot: bytes | None, events: LifecycleState) -> bool:
        """False if the snapshot is missing or cannot be used. The position and totals carry over even so."""
        with suppress(InputError):
            if snapshot:
                self.engine.restore(snapshot)
                self.events.restore(events)
                return True
        self.engine.push(np.empty((len(self.engine.montage.inputs), 0)), position)
        self.events.restore_totals(events)
        return not position

    def microvolts(self, chunks: Sequence[Chunk]) -> NDArray[np.float32]:
        packed = chunks[0].packed if len(chunks) == 1 else np.concatenate([c.packed for c in chunks], axis=1)
        return self.layout.microvolts(packed, self._rows)


@dataclass
class Step:
    """One stream's part in a round. `run_round` fills in the fields that have defaults."""

    detector: StreamDetector
    chunks: list[Chunk]
    finishes: bool
    saves: bool
    updates: list[Update] = field(default_factory=list)
    response: DetectStreamResponse = field(default_factory=DetectStreamResponse)
    events: list[EventChange] = field(default_factory=list)
    snapshot: bytes | None = None
    event_state: LifecycleState | None = None
    plugin_error: Exception | None = None


def run_round(steps: Sequence[Step]) -> None:
    """The streams share each call to a feature or classifier."""
    fed = [step for step in steps if step.chunks]
    before = [step.detector.engine.position for step in fed]
    updates = push_many(
        [(s.detector.engine, s.detector.microvolts(s.chunks), s.chunks[0].position) for s in fed]
    )
    seconds = 0.0
    for step, update, start in zip(fed, updates, before, strict=True):
        _add_update(step, update)
        seconds += (step.detector.engine.position - start) / step.detector.engine.rate
    metrics.SIGNAL_SECONDS.inc(seconds)
    for step in steps:
        engine, events = step.detector.engine, step.detector.events
        step.response.position = engine.position
        if step.finishes:
            _add_update(step, engine.finish())
            step.events += events.finish(duration := engine.position / engine.rate)
            step.response.summary.CopyFrom(results.summary_of(events.state(), duration))
        if step.saves:
            step.snapshot = engine.snapshot() if engine.position and not step.finishes else None
            step.event_state = events.state()


def _add_update(step: Step, update: Update) -> None:
    response = step.response
    step.updates.append(update)
    results.add_signal_checks(response, update)
    step.events += step.detector.events.add(update)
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
