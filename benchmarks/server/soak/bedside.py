"""A bedside that streams simulated EEG through the Python client, and records what it hears."""

import math
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ictal import Detector
from ictal.client import Client, ServerError
from ictal.eeg.simulation import Simulation
from ictal.v1.detection_pb2 import DetectStreamResponse
from soak.network import alias, through
from soak.record import BedRecord, Result, Seizure, Span
from soak.seizures import seizure_of
from soak.servers import PLUGIN_MODEL

RATE = 256


class Bedside:
    """Second `n` of its signal is sent at `record.began + n + 1`, less the first `lost_share` of it."""

    def __init__(
        self,
        number: int,
        servers: Sequence[str],
        eeg: Simulation,
        record: BedRecord,
        clock: Callable[[], float],
    ) -> None:
        self.number, self.record, self.lost_share = number, record, 0.0
        self._eeg, self._clock = eeg, clock
        self._sent: list[tuple[NDArray[np.float32], int]] = []
        self.client = Client([through(alias("bed", number), server) for server in servers], timeout=60)
        model = PLUGIN_MODEL if record.has_plugin else ""
        self.stream = self.client.open_stream(
            eeg.labels, RATE, stream_id=record.name, bed=record.name, model=model
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def send(self, second: int) -> None:
        if self.lost_share == 1:
            self.record.stalls.append(Span(second, second + 1))
        elif not self.record.failure:
            position = round((second + self.lost_share) * RATE)
            self._sent.append((self._eeg.samples[:, position : (second + 1) * RATE], position))
            try:
                self.stream.send(*self._sent[-1], block=False)
            except ServerError as error:
                self.record.failure = str(error)

    def look(self) -> None:
        self.record.heard.note_problem(self.stream.problem, self._clock())

    def wait(self, timeout: float) -> None:
        self._listener.join(timeout)
        self.record.resumptions = self.stream.reconnections
        if not self.stream.summary:
            self.record.failure = self.record.failure or "it got no summary"

    def detect_offline(self, plugin_free_model: Path) -> list[Seizure]:
        """The third party's plugin gives the numbers of the built-in one that it extends."""
        model = plugin_free_model if self.record.has_plugin else "default"
        detector = Detector(self._eeg.labels, RATE, model=model)
        updates = [detector.push(*chunk) for chunk in _joined(self._sent)] + [detector.finish()]
        return [seizure_of(event) for update in updates for event in update.ended]

    def _listen(self) -> None:
        try:
            for response in self.stream:
                self._take(response, self._clock())
        except ServerError as error:
            self.record.failure = str(error)

    def _take(self, response: DetectStreamResponse, moment: float) -> None:
        record = self.record
        record.heard.events += [(moment, event) for event in response.events]
        record.warnings += [(moment, text) for text in (*response.opened.setup.warnings, *response.warnings)]
        record.plugin_failed += [
            Span(span.onset, span.onset + span.duration)
            for span in response.not_assessed
            if span.reason == "plugin failed"
        ]
        windows = zip(response.times, response.probabilities, strict=True)
        if assessed := [end for end, probability in windows if not math.isnan(probability)]:
            needed = response.position / RATE - (response.times[-1] - assessed[-1])
            record.results.append(Result(moment, record.began + math.ceil(needed)))


def _joined(chunks: Sequence[tuple[NDArray[np.float32], int]]) -> list[tuple[NDArray[np.float32], int]]:
    runs: list[tuple[list[NDArray[np.float32]], int]] = []
    end = -1
    for samples, position in chunks:
        if position != end:
            runs.append(([], position))
        runs[-1][0].append(samples)
        end = position + samples.shape[1]
    return [(np.hstack(parts), position) for parts, position in runs]
