"""Read the annotation signals of EDF+: when each record began, and what was noted."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice
from typing import BinaryIO, NamedTuple

from ictal.eeg.limits import LONGEST_DAYS, LONGEST_SECONDS, MAX_ANNOTATIONS
from ictal.eeg.readers.edf.header import Header, SignalHeader
from ictal.eeg.recording import Annotation, Span
from ictal.eeg.text import decode
from ictal.errors import InputError

_NUMBER = rb"(?:\d{1,12}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:[eE]-\d{1,2})?"
_TIMING = re.compile(rb"([+-]" + _NUMBER + rb")(?:\x15(" + _NUMBER + rb")?)?")
_STAMP = re.compile(rb"([+-]?" + _NUMBER + rb")[\x14\x15]")
_STAMP_BYTES = 64
_LARGEST_ANNOTATION_SIGNAL = 2**24
# Some writers round their stamps to a millisecond, which at high rates is over half a sample.
_STAMP_ROUNDING = 0.00101


class RecordTimes(NamedTuple):
    """`origin` is the first record's stamp; `first_records` has one entry for each segment."""

    origin: float
    segments: tuple[Span, ...]
    first_records: tuple[int, ...]
    warnings: tuple[str, ...]


def read_record_times(file: BinaryIO, header: Header) -> RecordTimes:
    """Split the records at their gaps. The stamps decide, since the EDF+D flag is often wrong."""
    keeper = next((signal for signal in header.signals if signal.holds_annotations), None)

    @cache
    def stamp(record: int) -> float | None:
        match = _STAMP.match(_read_signal(file, header, keeper, record, _STAMP_BYTES)) if keeper else None
        return _seconds(match[1]) if match else None

    origin, duration = stamp(0) or 0.0, float(header.record_duration)
    if not duration:
        return RecordTimes(origin, (), (), ())
    most = max(signal.samples_per_record for signal in header.signals if not signal.holds_annotations)
    tolerance = max(duration / most / 2, _STAMP_ROUNDING)
    starts, warnings = [(0, 0.0)], set()
    for record, stamped in _jumps(stamp, header.records, duration, tolerance) if keeper else ():
        first, onset = starts[-1]
        late = stamped - origin - onset - (record - first) * duration
        if late > tolerance:
            starts.append((record, stamped - origin))
        elif late < -tolerance:
            warnings.add(
                "the time stamps of some records run backwards. Those records are read as continuous."
            )
    if header.discontinuous and stamp(header.records - 1) is None:
        warnings.add("the file is marked discontinuous, but time stamps are missing, so gaps may go unseen.")
    ends = [record for record, _ in starts[1:]] + [header.records]
    segments = tuple(
        Span(onset, float((end - first) * header.record_duration))
        for (first, onset), end in zip(starts, ends, strict=True)
    )
    if segments[-1].end > LONGEST_SECONDS:
        raise InputError(
            f"the records' time stamps span over {LONGEST_DAYS} days, which is the limit. "
            "Export each sitting as a file of its own."
        )
    return RecordTimes(origin, segments, tuple(record for record, _ in starts), tuple(sorted(warnings)))


def _jumps(
    stamp: Callable[[int], float | None], records: int, duration: float, tolerance: float
) -> Iterator[tuple[int, float]]:
    """Each record that does not follow on from the one before, with its stamp.

    This is a binary search. Stamps only increase, so a run whose first and last stamps fit has no gap.
    """
    runs = [(0, records - 1)]
    before = (0, stamp(0) or 0.0)
    while runs:
        first, last = runs.pop()
        stamped = stamp(last)
        fits = stamped is not None and abs(stamped - before[1] - (last - before[0]) * duration) <= tolerance
        if not fits and last - first > 1:
            middle = (first + last) // 2
            runs += [(middle, last), (first, middle)]
        elif stamped is not None:
            before = (last, stamped)
            if not fits:
                yield before


def read_annotations(file: BinaryIO, header: Header, origin: float) -> tuple[Annotation, ...]:
    """The notes of every annotation signal in time order, with onsets counted from `origin`."""
    signals = [signal for signal in header.signals if signal.holds_annotations]
    found = (
        annotation
        for signal in signals
        for record in range(header.records)
        for annotation in _parse(
            _read_signal(file, header, signal, record, _LARGEST_ANNOTATION_SIGNAL), origin
        )
    )
    annotations = list(islice(found, MAX_ANNOTATIONS + 1))
    if len(annotations) > MAX_ANNOTATIONS:
        raise InputError(f"the file has over {MAX_ANNOTATIONS:,} annotations. Export it with fewer.")
    return tuple(sorted(annotations, key=lambda annotation: annotation.onset))


def _parse(raw: bytes, origin: float) -> list[Annotation]:
    raw = raw.rstrip(b"\0")
    if raw.endswith(b"\x14\x14") and raw.count(b"\x14") == 2:
        return []
    annotations = []
    for entry in filter(None, raw.split(b"\0")):
        first, *fields = entry.split(b"\x14")
        timing = _TIMING.fullmatch(first) or _TIMING.fullmatch(b"+" + first)
        for place, text in enumerate(fields):
            # Nihon Kohden leaves out the NUL between entries: a time with text after it starts a new one.
            unterminated = fields[0] == b"" and any(fields[place + 1 : place + 2])
            if unterminated and (following := _TIMING.fullmatch(text)):
                timing = following
            elif timing and text:
                duration = _seconds(timing[2]) if timing[2] else None
                annotations.append(Annotation(round(_seconds(timing[1]) - origin, 9), duration, decode(text)))
    return annotations


def _read_signal(file: BinaryIO, header: Header, signal: SignalHeader, record: int, most: int) -> bytes:
    file.seek(header.data_offset + record * header.record_bytes + signal.offset)
    return file.read(min(most, signal.samples_per_record * header.sample_bytes))


def _seconds(number: bytes) -> float:
    return float(number.replace(b",", b"."))
