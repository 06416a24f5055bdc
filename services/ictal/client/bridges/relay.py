"""Feed a source into a stream, and collect what comes back."""

import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ictal.client._stream import Stream
from ictal.client.bridges.source import Source
from ictal.detection.model_file import load_model
from ictal.detection.results import (
    ELECTRODES_LOST,
    MOSTLY_NOT_ASSESSED,
    Detection,
    Event,
    NotAssessed,
    StatusAlert,
    TechnicalEvent,
    extend_not_assessed,
)
from ictal.eeg.messages import warn
from ictal.eeg.text import duration_text
from ictal.errors import InputError
from ictal.plugin._catalog import installed
from ictal.v1.detection_pb2 import DetectStreamResponse
from ictal.v1.event_pb2 import (
    EVENT_KIND_ELECTRODES_LOST,
    EVENT_KIND_MOSTLY_NOT_ASSESSED,
    EVENT_KIND_SEIZURE,
    EVENT_KIND_STATUS_EPILEPTICUS,
)
from ictal.v1.model_pb2 import ModelReference

_TICK_SECONDS = 0.25
_TECHNICAL = {
    EVENT_KIND_ELECTRODES_LOST: ELECTRODES_LOST,
    EVENT_KIND_MOSTLY_NOT_ASSESSED: MOSTLY_NOT_ASSESSED,
}


class Relay:
    """If the source fails, the stream is left unfinished, so that the server reports its signal as lost."""

    def __init__(self, source: Source, stream: Stream) -> None:
        self._source, self._stream = source, stream
        self._stop = threading.Event()
        self._is_ended_by_user = False
        self._failure: Exception | None = None
        self._not_assessed: list[NotAssessed] = []

    @property
    def problem(self) -> str | None:
        """Why the results are missing, late or not to be trusted."""
        fault, problem = self._source.fault, self._stream.problem
        if fault and problem and not self._stream.connected:
            return f"{problem.partition(' (')[0]} Also, {fault}"
        return fault or problem

    def check_resumption(self, bed: str) -> None:
        """Refuse a stream that holds another recording, as far as the server's answer shows that."""
        if not (resumed := self._stream._resumption):
            return
        if self._source.start and resumed.has_another_start:
            raise InputError(
                "the stream with that id began at another time, so it is another recording. "
                "Use a new --stream-id."
            )
        if resumed.stored_beds - {bed}:
            raise InputError(
                "the stream with that id is another bed's. Check --bed, or use a new --stream-id."
            )
        self._source.check_resumption(resumed.position)
        skipped = f"the first {duration_text(resumed.position / resumed.rate)}"
        if not self._source.start or resumed.stored_start is None:
            warn(
                None,
                f"the stream is resumed, so {skipped} are not sent again. If the stream with that id was "
                "another recording, stop, and use a new --stream-id.",
            )

    def run(self) -> Iterator[DetectStreamResponse]:
        """Each response until the last, with empty ones between them while nothing comes."""
        threading.Thread(target=self._feed, name="ictal-source", daemon=True).start()
        response = DetectStreamResponse()
        try:
            while not response.HasField("summary"):
                received = self._stream.receive(_TICK_SECONDS)
                if self._failure and not received:
                    raise self._failure
                response = received or DetectStreamResponse()
                for span in response.not_assessed:
                    extend_not_assessed(
                        self._not_assessed, span.onset, span.onset + span.duration, span.reason
                    )
                yield response
        finally:
            self._stop.set()

    def finish(self) -> None:
        """End the recording here. `run` goes on until the server has assessed what was sent."""
        self._is_ended_by_user = True
        self._stop.set()

    def next_recording(self) -> Source | None:
        return None if self._is_ended_by_user else self._source.next_recording()

    def detection(self) -> Detection:
        """What `ictal detect` would have found, without the values of each window."""
        summary, setup = self._stream.wait(), self._stream.setup
        events = sorted(self._stream.events, key=lambda event: event.onset)
        return Detection(
            path=Path(self._source.name),
            start=self._source.start,
            duration=summary.duration,
            assessed=summary.assessed,
            events=tuple(
                Event(e.onset, e.duration, e.alarm_time, e.confidence, tuple(e.channels))
                for e in events
                if e.kind == EVENT_KIND_SEIZURE
            ),
            not_assessed=tuple(self._not_assessed),
            status_alerts=tuple(
                StatusAlert(e.alarm_time, e.reason) for e in events if e.kind == EVENT_KIND_STATUS_EPILEPTICUS
            ),
            model=_model_name(setup.model),
            montage=setup.montage,
            channels=tuple(setup.channels),
            threshold=np.nan,
            times=np.empty(0),
            probability=np.empty(0, np.float32),
            quality=np.empty((0, len(setup.channels)), np.uint8),
            bridged=summary.bridged,
            technical_events=tuple(
                TechnicalEvent(
                    _TECHNICAL[e.kind],
                    e.onset,
                    e.duration,
                    e.alarm_time,
                    e.reason,
                    tuple(e.channels),
                    e.ended,
                )
                for e in events
                if e.kind in _TECHNICAL
            ),
        )

    def _feed(self) -> None:
        try:
            for samples, position in self._source.pieces(self._stream.position, self._stop):
                self._stream.send(samples, position, block=not self._source.is_live)
            self._stream.finish()
        except Exception as error:
            self._failure = error


def _model_name(reference: ModelReference) -> str:
    """`ictal detect` names a model after its recipe, which only a copy of the model can tell."""
    if not reference.version and reference.name in installed().names("model"):
        with suppress(InputError):
            if (model := load_model(reference.name)).digest == reference.digest:
                return model.name
    return f"{reference.name}@{reference.digest[:8]}"
