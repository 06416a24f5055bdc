"""Choose the EEG that the page holds: all of it if it fits, or else what a reviewer needs most."""

import json
import math
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.detection.results import QUALITY_NAMES, Detection
from ictal.dsp import Resampler
from ictal.eeg.recording import Annotation, Recording
from ictal.report.page.packing import packed_signal

BLOCK = 10
"""Seconds. EEG is kept in numbered blocks of this length."""

_FULL_RATE, _THRIFTY_RATE = 256, 128
_LEAD_IN, _LEAD_OUT = 30, 10
_CHARACTERS_PER_SAMPLE = 0.9
_RESAMPLER_MARGIN = 1
_MOST_NOTES = 30
_MOST_NEAR_MISSES = 20
_FIRST_SAMPLES = 24
_LARGEST_MICROVOLTS = 1e8


def excerpts(
    recording: Recording, inputs: Sequence[int], detection: Detection, notes: Sequence[Annotation], room: int
) -> dict[str, Any]:
    """Blocks of these channels, in about `room` characters at most. `notes` has the most important first."""
    recorded = {number for span in recording.segments for number in _blocks(span.onset, span.end)}
    rate = _FULL_RATE
    if len(recorded) * BLOCK * rate * len(inputs) * _CHARACTERS_PER_SAMPLE > room:
        rate = _THRIFTY_RATE
    rate = min(rate, round(recording.rate_of(inputs)))
    blocks: dict[int, dict[str, Any]] = {}
    for number in _by_need(detection, notes, sorted(recorded)):
        if number in recorded and number not in blocks:
            block = packed_signal(*_read(recording, inputs, number * BLOCK, rate))
            block["leftOut"] = _left_out(detection, number * BLOCK)
            room -= len(json.dumps(block))
            if room < 0:
                break
            blocks[number] = block
    return {
        "rate": rate,
        "seconds": BLOCK,
        "complete": len(blocks) == len(recorded),
        "mains": _mains(recording, inputs, list(blocks)[:8], rate),
        "blocks": blocks,
    }


def _by_need(detection: Detection, notes: Sequence[Annotation], recorded: list[int]) -> Iterator[int]:
    """Block numbers, the most needed first. Events take turns, so a long one does not starve the rest."""
    spans = [(event.onset, event.onset + event.duration) for event in detection.events]
    yield from (number for onset, _ in spans for number in _blocks(onset - 2, onset + 8))
    yield from _in_turns([_blocks(onset - BLOCK, min(end, onset + 2 * BLOCK)) for onset, end in spans])
    yield from (number for _, end in spans for number in _blocks(end - 5, end + 5))
    yield from (number for note in notes[:_MOST_NOTES] for number in _blocks(note.onset - 2, note.onset + 8))
    yield from _spread(recorded)[:_FIRST_SAMPLES]
    yield from _in_turns(
        [_blocks(onset, end + _LEAD_OUT) for onset, end in spans]
        + [_blocks(onset - _LEAD_IN, onset)[::-1] for onset, _ in spans]
    )
    yield from (number for peak in _near_misses(detection) for number in _blocks(peak - BLOCK, peak + 5))
    yield from _in_turns(
        [_blocks(n.onset - BLOCK, n.onset + min(n.duration or 20, 120)) for n in notes[:_MOST_NOTES]]
    )
    yield from _spread(recorded)


def _blocks(start: float, stop: float) -> range:
    return range(math.floor(start / BLOCK), math.ceil(stop / BLOCK - 1e-6))


def _in_turns(queues: Sequence[Sequence[int]]) -> Iterator[int]:
    return (number for turn in zip_longest(*queues) for number in turn if number is not None)


def _spread(numbers: Sequence[int]) -> list[int]:
    """The same numbers, ordered so that however few are taken, they cover the whole evenly."""
    places = sorted(range(len(numbers)), key=lambda place: f"{place:032b}"[::-1])
    return [numbers[place] for place in places]


def _near_misses(detection: Detection) -> Iterator[float]:
    """The times of the highest probabilities that raised no alarm."""
    times, left = detection.times, np.nan_to_num(detection.probability)
    for event in detection.events:
        left[slice(*np.searchsorted(times, (event.onset, event.onset + event.duration + _LEAD_IN)))] = 0
    for _ in range(_MOST_NEAR_MISSES):
        if not left.any():
            return
        peak = float(times[left.argmax()])
        left[np.abs(times - peak) < _LEAD_IN] = 0
        yield peak


def _read(
    recording: Recording, inputs: Sequence[int], start: int, rate: int
) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """One block at `rate`, and where it has no signal."""
    source_rate = recording.rate_of(inputs)
    samples = np.zeros((len(inputs), BLOCK * rate), np.float32)
    missing = np.ones(samples.shape, np.bool_)
    stop = start + BLOCK + _RESAMPLER_MARGIN
    for onset, chunk in recording.chunks(inputs, start=max(start - _RESAMPLER_MARGIN, 0), stop=stop):
        known = np.abs(chunk) < _LARGEST_MICROVOLTS
        resampler = Resampler(source_rate, rate, len(inputs))
        signal = np.concatenate((resampler.push(_held(chunk, known)), resampler.flush()), axis=1)
        places = np.arange(signal.shape[1]) + round((onset - start) * rate)
        inside = np.flatnonzero((places >= 0) & (places < BLOCK * rate))
        nearest = np.minimum(np.rint(inside * source_rate / rate).astype(np.intp), chunk.shape[1] - 1)
        samples[:, places[inside]] = signal[:, inside]
        missing[:, places[inside]] = ~known[:, nearest]
    return _held(samples, ~missing), missing


def _held(samples: NDArray[np.float32], known: NDArray[np.bool_]) -> NDArray[np.float32]:
    """Unknown samples take the value of a known neighbour, so that their edges make no step."""
    if known.all():
        return samples
    places = np.where(known, np.arange(known.shape[1]), known.argmax(axis=1)[:, None])
    return np.take_along_axis(np.where(known, samples, 0), np.maximum.accumulate(places, axis=1), axis=1)


def _left_out(detection: Detection, start: float) -> dict[str, str]:
    """The channels that the detector could not use for most of a block, and why."""
    quality = detection.quality[slice(*np.searchsorted(detection.times, (start, start + BLOCK)))]
    mostly = np.flatnonzero(2 * (quality != 0).sum(axis=0) > len(quality))
    names = {detection.channels[row]: QUALITY_NAMES[quality[:, row].max()] for row in mostly}
    # Hum and calibration waves share the code of a flat lead.
    return {channel: "no EEG" if name == "flat" else name for channel, name in names.items()}


def _mains(recording: Recording, inputs: Sequence[int], numbers: list[int], rate: int) -> int:
    """50 or 60 where that hum stands out in these blocks, and otherwise 0."""
    power = np.zeros(rate // 2 + 1)
    for number in numbers:
        seconds = _read(recording, inputs, number * BLOCK, rate)[0].reshape(-1, rate)
        power += np.mean(np.abs(np.fft.rfft(np.diff(seconds, append=seconds[:, -1:]))) ** 2, axis=0)
    humming = [hertz for hertz in (50, 60) if 2 * hertz < rate and power[hertz] > 4 * power[hertz - 4]]
    return max(humming, key=lambda hertz: power[hertz], default=0)
