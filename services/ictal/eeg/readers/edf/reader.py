"""An EDF, EDF+ or BDF file as a recording, read a few records at a time."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from ictal.eeg.channels.identify import Signal, describe_channels
from ictal.eeg.messages import about, warn
from ictal.eeg.mixed_rates import Samples
from ictal.eeg.readers.edf import identification
from ictal.eeg.readers.edf.annotation_signals import read_annotations, read_record_times
from ictal.eeg.readers.edf.header import read_header
from ictal.eeg.recording import Annotation, Recording
from ictal.errors import InputError

_LARGEST_READ = 4 * 2**20


class EdfRecording(Recording):
    """The file as far as it went when it was opened. Open it again to see what was added since."""

    path: Path

    def __init__(self, path: Path, unit: str | None = None, rename: Mapping[str, str] | None = None) -> None:
        self.path = path
        self._location = path.absolute()
        with about(path), path.open("rb", buffering=0) as file:
            self._header = header = read_header(file, path.stat().st_size)
            self._record_times = read_record_times(file, header)
            self._signals = [signal for signal in header.signals if not signal.holds_annotations]
            duration = header.record_duration or 1
            declared = [
                Signal(signal.label, signal.unit, float(signal.samples_per_record / duration), signal.fault)
                for signal in self._signals
            ]
            self.channels = describe_channels(declared, unit, rename)
        self.segments = self._record_times.segments
        self.patient_name = identification.patient_name(header)
        self.age = identification.patient_age(header)
        self._set_start()
        for warning in header.warnings + self._record_times.warnings:
            warn(path, warning)

    @cached_property
    def annotations(self) -> tuple[Annotation, ...]:
        """Read on first use, since that visits every record."""
        with about(self.path), self._location.open("rb", buffering=0) as file:
            return read_annotations(file, self._header, self._record_times.origin)

    def _set_start(self) -> None:
        day, clock = identification.start_date(self._header), identification.start_clock(self._header)
        if clock is None:
            return
        try:
            start = datetime.combine(day or date(2000, 1, 1), clock) + timedelta(
                seconds=self._record_times.origin
            )
        except OverflowError:
            return
        self.start, self.start_clock = start if day else None, start.time()

    def _read(self, segment: int, indices: Sequence[int], part: range) -> Samples:
        length = self._signals[indices[0]].samples_per_record
        base = self._record_times.first_records[segment] * length
        first, stop = base + part.start, base + part.stop
        at_once = _LARGEST_READ // self._header.record_bytes
        pieces = []
        with about(self.path), self._location.open("rb") as file:
            while first < stop:
                record, skipped = divmod(first, length)
                if at_once:
                    count = min(at_once, -(-stop // length) - record)
                    piece = self._read_records(file, indices, record, count)[
                        :, skipped : skipped + stop - first
                    ]
                else:
                    piece = self._read_within(
                        file, indices, record, skipped, min(length - skipped, stop - first)
                    )
                pieces.append(piece)
                first += piece.shape[1]
        return np.ascontiguousarray(pieces[0]) if len(pieces) == 1 else np.hstack(pieces)

    def _read_records(self, file: BinaryIO, indices: Sequence[int], record: int, count: int) -> Samples:
        header, signals = self._header, [self._signals[index] for index in indices]
        raw = np.empty((count, header.record_bytes), np.uint8)
        _fill(raw, file, header.data_offset + record * header.record_bytes)
        return self._decode(
            raw, indices, [signal.offset for signal in signals], signals[0].samples_per_record
        )

    def _read_within(
        self, file: BinaryIO, indices: Sequence[int], record: int, first: int, count: int
    ) -> Samples:
        """Part of one record, for exports that put the whole recording into a single one."""
        header = self._header
        raw = np.empty((len(indices), count * header.sample_bytes), np.uint8)
        start = header.data_offset + record * header.record_bytes + first * header.sample_bytes
        for row, index in zip(raw, indices, strict=True):
            _fill(row, file, start + self._signals[index].offset)
        return self._decode(raw.reshape(1, -1), indices, list(range(0, raw.size, raw.shape[1])), count)

    def _decode(
        self, raw: NDArray[np.uint8], indices: Sequence[int], offsets: list[int], length: int
    ) -> Samples:
        from ictal.dsp._conditioning import decode_records

        scales = self._scales(indices)
        gains = scales * [self._signals[index].gain for index in indices]
        shifts = scales * [self._signals[index].shift for index in indices]
        return decode_records(raw, offsets, length, self._header.sample_bytes, gains, shifts)


def _fill(raw: NDArray[np.uint8], file: BinaryIO, position: int) -> None:
    file.seek(position)
    if file.readinto(raw.data) != raw.size:  # type: ignore[attr-defined]
        raise InputError("the file became shorter while it was being read. Wait until it is complete.")
