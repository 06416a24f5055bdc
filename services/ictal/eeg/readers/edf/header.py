"""Parse the header of an EDF or BDF file, forgiving what real exports get wrong."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import BinaryIO

from ictal.eeg.limits import HIGHEST_RATE, LONGEST_DAYS, LONGEST_SECONDS, MAX_SIGNALS
from ictal.eeg.text import decode, quoted
from ictal.errors import InputError

_BLOCK = 256
_SIGNAL_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_REMEDY = "The header is damaged: export the recording again."


@dataclass(frozen=True)
class SignalHeader:
    """A value is `gain` times the stored number plus `shift`. `offset` is in bytes, within a record."""

    label: str
    unit: str
    samples_per_record: int
    offset: int
    gain: float
    shift: float
    fault: str

    @property
    def holds_annotations(self) -> bool:
        return self.label.upper().replace("_", " ") in {"EDF ANNOTATIONS", "BDF ANNOTATIONS"}


@dataclass(frozen=True)
class Header:
    """`records` counts the whole records that the file really holds."""

    patient: str = field(repr=False)
    investigation: str = field(repr=False)
    date: str
    clock: str
    discontinuous: bool
    sample_bytes: int
    data_offset: int
    records: int
    record_bytes: int
    record_duration: Fraction
    signals: tuple[SignalHeader, ...]
    warnings: tuple[str, ...]


def is_edf(beginning: bytes) -> bool:
    """Whether a file's first eight bytes are those of EDF or BDF."""
    return _text(beginning[:8]) == "0" or beginning[1:8].upper() == b"BIOSEMI"


def read_header(file: BinaryIO, size: int) -> Header:
    """Read the header of a file of `size` bytes. Sizes are checked before anything is allocated."""
    fixed = file.read(_BLOCK)
    if len(fixed) < _BLOCK:
        raise InputError(f"the file ends within its header, after {size} bytes. Copy or export it again.")
    count = _whole_number(fixed[252:256], "number of signals", 1, MAX_SIGNALS)
    described = file.read(count * _BLOCK)
    if len(described) < count * _BLOCK:
        raise InputError(f"the file ends within the header of its {count} signals. Copy or export it again.")
    sample_bytes = 3 if fixed[1:8].upper() == b"BIOSEMI" else 2
    signals = _read_signals(described, count, sample_bytes)
    record_bytes = sum(signal.samples_per_record for signal in signals) * sample_bytes
    if not record_bytes:
        raise InputError(f"no signal has any samples. {_REMEDY}")
    duration = _record_duration(fixed[244:252], signals)
    claimed = _whole_number(fixed[236:244], "number of records", -1, 10**8) if _text(fixed[236:244]) else -1
    data_offset = (count + 1) * _BLOCK
    declared_offset = _number(fixed[184:192])
    if declared_offset > data_offset and claimed > 0 and declared_offset + claimed * record_bytes == size:
        data_offset = int(declared_offset)
    records, spare = divmod(size - data_offset, record_bytes)
    if max(claimed, records) * duration > LONGEST_SECONDS:
        raise InputError(
            f"the header claims {max(claimed, records):,} records of {float(duration):g} s, "
            f"which is over the limit of {LONGEST_DAYS} days. {_REMEDY}"
        )
    if not records:
        raise InputError(
            f"the file holds no whole data record ({spare:,} of {record_bytes:,} bytes). "
            "If it is still being written, wait; otherwise export it again."
        )
    return Header(
        patient=_text(fixed[8:88]),
        investigation=_text(fixed[88:168]),
        date=_text(fixed[168:176]),
        clock=_text(fixed[176:184]),
        discontinuous=fixed[195:197] == b"+D",
        sample_bytes=sample_bytes,
        data_offset=data_offset,
        records=records,
        record_bytes=record_bytes,
        record_duration=duration,
        signals=signals,
        warnings=_length_warnings(claimed, records, spare, float(duration)),
    )


def _read_signals(described: bytes, count: int, sample_bytes: int) -> tuple[SignalHeader, ...]:
    columns, start = [], 0
    for width in _SIGNAL_FIELD_WIDTHS:
        columns.append([described[at : at + width] for at in range(start, start + count * width, width)])
        start += count * width
    signals, offset = [], 0
    for number, (label, _, unit, *limits, _, length, _) in enumerate(zip(*columns, strict=True), start=1):
        samples = _whole_number(length, f"number of samples in a record of signal {number}", 0, 10**8)
        gain, shift, fault = _calibrate(*map(_number, limits)) if samples else (0.0, 0.0, "no samples")
        signals.append(SignalHeader(_text(label), _text(unit), samples, offset, gain, shift, fault))
        offset += samples * sample_bytes
    return tuple(signals)


def _calibrate(low: float, high: float, digital_low: float, digital_high: float) -> tuple[float, float, str]:
    if digital_low == digital_high:
        return 0.0, 0.0, "digital minimum equals maximum"
    if low == high:
        return 0.0, 0.0, "physical minimum equals maximum"
    # A minimum above the maximum is legal: it inverts the signal.
    gain = (high - low) / (digital_high - digital_low)
    shift = low - gain * digital_low
    if not (abs(gain) < 1e15 and abs(shift) < 1e15):
        return 0.0, 0.0, "unreadable range"
    return gain, shift, ""


def _record_duration(raw: bytes, signals: tuple[SignalHeader, ...]) -> Fraction:
    most = max((signal.samples_per_record for signal in signals if not signal.holds_annotations), default=0)
    if not most:
        return Fraction(0)
    seconds = _number(raw)
    if not seconds > 0:
        raise InputError(f"the duration of a record is {quoted(_text(raw))}, not a time above 0 s. {_REMEDY}")
    if most / seconds > HIGHEST_RATE:
        raise InputError(
            f"the header claims {most:,} samples in {seconds:g} s, "
            f"which is over the limit of {HIGHEST_RATE:,} Hz. {_REMEDY}"
        )
    return Fraction(repr(seconds))


def _length_warnings(claimed: int, records: int, spare: int, duration: float) -> tuple[str, ...]:
    held = f"the header promises {claimed:,} records, but the file holds {records:,}"
    if claimed > records:
        lost = (claimed - records) * duration
        return (f"{held}: it is truncated or still being written, and the last {lost:g} s are missing.",)
    if 0 <= claimed < records:
        return (f"{held}: it is longer than its header says. All of them are read.",)
    if spare:
        return (f"the file ends with an incomplete record ({spare:,} bytes), which is left out.",)
    return ()


def _text(raw: bytes) -> str:
    return decode(raw.partition(b"\0")[0]).strip()


def _number(raw: bytes) -> float:
    """NaN for anything but a finite number."""
    try:
        value = float(_text(raw).replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _whole_number(raw: bytes, what: str, lowest: int, highest: int) -> int:
    value = _number(raw)
    if not (lowest <= value <= highest and value.is_integer()):
        raise InputError(
            f"the {what} is {quoted(_text(raw))}, not a whole number from {lowest} to {highest:,}. {_REMEDY}"
        )
    return int(value)
