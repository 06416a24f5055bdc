"""Feed a source into a stream, and collect what comes back."""

import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ictal.client._stream import Stream
from ictal.client.bridges.source import Source
from ictal.detection.results import Detection, Event, NotAssessed, StatusAlert, extend_not_assessed
from ictal.v1.detection_pb2 import DetectStreamResponse
from ictal.v1.event_pb2 import EVENT_KIND_SEIZURE, EVENT_KIND_STATUS_EPILEPTICUS

_TICK_SECONDS = 0.25


class Relay:
    """If the source fails, the stream is left unfinished, so that the server reports its signal as lost."""

    def __init__(self, source: Source, stream: Stream) -> None:
        self._source, self._stream = source, stream
        self._stop = threading.Event()
        self._failure: Exception | None = None
        self._not_assessed: list[NotAssessed] = []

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
        self._stop.set()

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
            model=f"{setup.model.name}@{setup.model.digest[:8]}",
            montage=setup.montage,
            channels=tuple(setup.channels),
            threshold=np.nan,
            times=np.empty(0),
            probability=np.empty(0, np.float32),
            quality=np.empty((0, len(setup.channels)), np.uint8),
        )

    def _feed(self) -> None:
        try:
            for samples, position in self._source.pieces(self._stream.position, self._stop):
                self._stream.send(samples, position, block=not self._source.is_live)
            self._stream.finish()
        except Exception as error:
            self._failure = error
