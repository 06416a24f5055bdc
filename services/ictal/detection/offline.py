"""Run a whole recording through the engine: a file is a stream read quickly."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ictal.detection.engine import Engine
from ictal.detection.events.burden import StatusRule
from ictal.detection.model.fitted import Model
from ictal.detection.results import (
    INTERLEAVING,
    Detection,
    Event,
    NotAssessed,
    StatusAlert,
    TechnicalEvent,
    Update,
    extend_not_assessed,
)
from ictal.detection.windows.inputs import montage_for_model, montage_with_channels
from ictal.detection.windows.reading import cut_recording, positioned_chunks
from ictal.eeg.channels.montage import Montage, Wanted
from ictal.eeg.messages import about, warn
from ictal.eeg.readers.plausibility import check_signals
from ictal.eeg.recording import Recording
from ictal.eeg.text import listed

Progress = Callable[[float], None]
"""Told the share of the work that is done."""

_INTERLEAVED = (
    "the samples seem to be interleaved, one of each channel in turn, so seizures will be missed. "
    "If an array was reshaped to (channels, samples), transpose it instead."
)


@dataclass(frozen=True)
class Settings:
    """How a model is applied. `background` is an earlier recording of the same patient."""

    montage: Wanted = "auto"
    sensitivity: str = "balanced"
    status_rule: StatusRule = field(default_factory=StatusRule)
    background: Recording | None = None


class Collector:
    """Gathers one engine's updates into a `Detection`."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._events: list[Event] = []
        self._not_assessed: list[NotAssessed] = []
        self._alerts: list[StatusAlert] = []
        self._technical: list[TechnicalEvent] = []
        self._bridged = 0.0
        self._times, self._probability, self._quality = bytearray(), bytearray(), bytearray()

    def add(self, update: Update) -> None:
        self._events += update.ended
        self._alerts += update.status_alerts
        self._technical += [event for event in update.technical_events if event.ended]
        self._bridged += update.bridged
        for span in update.not_assessed:
            extend_not_assessed(self._not_assessed, span.onset, span.onset + span.duration, span.reason)
        self._times += update.times.tobytes()
        self._probability += update.probability.tobytes()
        self._quality += update.quality.tobytes()

    def detection(self, recording: Recording | None = None) -> Detection:
        """The result so far. Add the engine's `finish()` first."""
        engine = self._engine
        duration = round(engine.position / engine.rate, 6)
        return Detection(
            path=recording.path if recording else None,
            start=recording.start if recording else None,
            duration=duration,
            assessed=max(round(duration - sum(span.duration for span in self._not_assessed), 3), 0.0),
            events=tuple(self._events),
            not_assessed=tuple(self._not_assessed),
            status_alerts=tuple(self._alerts),
            model=engine.model.name,
            montage=engine.montage.name,
            channels=engine.montage.channels,
            threshold=engine.threshold,
            times=np.frombuffer(self._times, np.float64),
            probability=np.frombuffer(self._probability, np.float32),
            quality=np.frombuffer(self._quality, np.uint8).reshape(-1, len(engine.montage.channels)),
            bridged=round(self._bridged, 4),
            technical_events=tuple(sorted(self._technical, key=lambda event: (event.onset, event.kind))),
        )


def detect_recording(
    recording: Recording, model: Model, settings: Settings | None = None, progress: Progress | None = None
) -> Detection:
    """Find a recording's seizures, in memory that hardly grows with its length."""
    engine = engine_for(recording, model, settings or Settings())
    collector = Collector(engine)
    for samples, position in positioned_chunks(recording, engine.montage):
        collector.add(update := unless_failed(engine.push(samples, position)))
        # A file's units are judged over its whole length, when it is opened.
        if any(warning.kind == INTERLEAVING for warning in update.warnings):
            warn(recording.path, _INTERLEAVED)
        if progress:
            progress(engine.position / engine.rate / recording.duration)
    collector.add(unless_failed(engine.finish()))
    return collector.detection(recording)


def engine_for(recording: Recording, model: Model, settings: Settings) -> Engine:
    """An engine that is ready for the recording's first sample."""
    with about(recording.path):
        montage = montage_for_model(model, recording.labels, settings.montage)
        rate = recording.rate_of(montage.inputs)
        engine = Engine(
            model, montage, rate, sensitivity=settings.sensitivity, status_rule=settings.status_rule
        )
    check_signals(recording, montage.inputs)
    _warn_of_montage_limits(recording, montage)
    if settings.background:
        prime(engine, settings.background)
    return engine


def prime(engine: Engine, background: Recording) -> None:
    """Let a new engine learn the patient's background from an earlier recording."""
    model = engine.model
    with about(background.path):
        montage = montage_with_channels(background.labels, engine.montage.channels, model.recipe.signals)
    check_signals(background, montage.inputs)
    # Scoring the windows keeps any seizure among them out of the background.
    for item in cut_recording(background, montage, model.windowings, model.recipe.step):
        engine.scorer.score(item)


def unless_failed(update: Update) -> Update:
    """Raise a plugin's error. Only a live stream carries on after one."""
    if update.error:
        raise update.error
    return update


def _warn_of_montage_limits(recording: Recording, montage: Montage) -> None:
    if montage.missing:
        used = listed(montage.channels, 24) if montage.name == "custom" else f"montage {montage.name}"
        warn(
            recording.path,
            f"it lacks {listed(montage.missing, 21)}, so a seizure only there would be missed. Using {used}.",
        )
    if montage.approximate:
        warn(recording.path, "its channels share no reference, so each electrode's signal is approximate.")
