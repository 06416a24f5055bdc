"""A recording replayed at a chosen speed, or followed while it is being written."""

import math
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from threading import Event

from ictal.client.bridges.source import Piece, Source
from ictal.eeg.channels.montage import derive_montage
from ictal.eeg.messages import about
from ictal.eeg.readers.open import open_recording
from ictal.eeg.readers.plausibility import check_signals
from ictal.eeg.recording import Recording
from ictal.errors import IctalWarning, InputError

_BULK_SECONDS = 10
_POLL_SECONDS = 0.25
_FIRST_RECORD_SECONDS = 15
_LARGEST_FIRST_RECORD = 2**20


class _FileSource(Source):
    """Only the scalp EEG is sent."""

    def __init__(self, recording: Recording) -> None:
        with about(recording.path):
            derive_montage(recording.labels)
        check_signals(recording)
        self._recording = recording
        self._indices = [index for index, channel in enumerate(recording.channels) if channel.name]
        self.name = str(recording.path)
        self.labels = [recording.labels[index] for index in self._indices]
        self.rate = recording.rate_of(self._indices)
        self.start, self.start_clock = recording.start, recording.start_clock

    def check_resumption(self, position: int) -> None:
        if position > round(self._recording.duration * self.rate):
            with about(self._recording.path):
                raise InputError(
                    "it is shorter than the stream with that id, so it is another recording. "
                    "Use a new --stream-id."
                )

    def _read(self, position: int, seconds: float) -> Iterator[Piece]:
        for chunk in self._recording.chunks(self._indices, seconds=seconds, start=position / self.rate):
            yield Piece(chunk.samples, round(chunk.onset * self.rate))


class Replay(_FileSource):
    """Each second is sent once it would have been recorded. At speed 0, all is sent at once."""

    is_live = False

    def __init__(self, recording: Recording, speed: float) -> None:
        if not 0 <= speed < math.inf:
            raise InputError("--speed must be 1 for real time, more for faster, or 0 for as fast as it can.")
        super().__init__(recording)
        self._speed = speed

    def pieces(self, position: int, stop: Event) -> Iterator[Piece]:
        began = time.monotonic()
        for piece in self._read(position, 1 if self._speed else _BULK_SECONDS):
            recorded = (piece.position + piece.samples.shape[1] - position) / self.rate
            if stop.wait(began + recorded / self._speed - time.monotonic() if self._speed else 0):
                return
            yield piece


class GrowingFile(_FileSource):
    """What the file holds already, then each record as it is added, until none is for `idle` seconds."""

    is_live = False

    def __init__(self, path: Path, unit: str | None, rename: Mapping[str, str], idle: float | None) -> None:
        self._path, self._unit, self._rename = path, unit, rename
        self._idle = math.inf if idle is None else idle
        super().__init__(self._first_records())

    def pieces(self, position: int, stop: Event) -> Iterator[Piece]:
        size, grew_at = -1, time.monotonic()
        while time.monotonic() - grew_at < self._idle or size != self._size():
            if size != (size := self._size()):
                self._reopen()
                for piece in self._read(position, _BULK_SECONDS):
                    if stop.is_set():
                        return
                    position = piece.position + piece.samples.shape[1]
                    yield piece
                grew_at = time.monotonic()
            if stop.wait(_POLL_SECONDS):
                return

    def _size(self) -> int:
        with about(self._path):
            return self._path.stat().st_size

    def _open(self) -> Recording:
        with warnings.catch_warnings():
            # The header of a file that is being written is always out of step with its length.
            warnings.filterwarnings("ignore", ".*(header promises|incomplete record)", IctalWarning)
            return open_recording(self._path, unit=self._unit, rename=self._rename)

    def _first_records(self) -> Recording:
        """The recorder may not have got past the header yet."""
        give_up_at = time.monotonic() + min(self._idle, _FIRST_RECORD_SECONDS)
        while self._size() < _LARGEST_FIRST_RECORD and time.monotonic() < give_up_at:
            with suppress(InputError):
                return self._open()
            time.sleep(_POLL_SECONDS)
        return self._open()

    def _reopen(self) -> None:
        before, now = self._recording, self._open()
        same = (now.channels, now.start, now.start_clock) == (
            before.channels,
            before.start,
            before.start_clock,
        )
        if not same or now.duration < before.duration:
            with about(self._path):
                raise InputError("it was replaced by another recording. Start a new stream for that one.")
        self._recording = now
