"""Warn of signals that are probably not what their file says: wrong units, above all."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictal.eeg.channels.labels import understand_label
from ictal.eeg.channels.units import MICROVOLTS_IN
from ictal.eeg.messages import warn
from ictal.eeg.recording import Recording
from ictal.eeg.text import listed, quoted

# Root mean square in microvolts. Scalp EEG lies from 2 to 300, so a factor of 1,000 falls outside.
_LOWEST, _TYPICAL, _HIGHEST = 0.5, 25.0, 1500.0
_USUAL_REFERENCES = {"Fz", "FCz", "Cz", "CPz", "Pz"}
_PROBES, _PROBE_SECONDS = 7, 1.5


def check_signals(recording: Recording, inputs: Sequence[int] | None = None) -> None:
    """Judge the channels at `inputs` (all scalp EEG by default) from ten seconds of signal."""
    scalp = [index for index, channel in enumerate(recording.channels) if channel.name]
    used = scalp if inputs is None else list(inputs)
    _check_calibration(recording)
    if used and recording.segments:
        _check_units(recording, used)
        _check_amplitudes(recording, used)
        _check_duplicates(recording, used)


def _check_calibration(recording: Recording) -> None:
    lost = [channel for channel in recording.channels if channel.fault and understand_label(channel.label)]
    for fault in dict.fromkeys(channel.fault for channel in lost):
        labels = [quoted(channel.label) for channel in lost if channel.fault == fault]
        warn(recording.path, f"{listed(labels)} cannot be used ({fault}), and will be left out.")


def _check_units(recording: Recording, used: list[int]) -> None:
    assumed = [recording.channels[index] for index in used if recording.channels[index].unit_is_assumed]
    for declared in dict.fromkeys(channel.declared_unit for channel in assumed):
        names = [str(channel.name) for channel in assumed if channel.declared_unit == declared]
        warn(
            recording.path,
            f"the unit of {listed(names, 3)} is {quoted(declared) if declared else 'blank'}, which is no "
            "unit of voltage. Microvolts are assumed: if that is wrong, give the unit with --unit.",
        )


def _check_amplitudes(recording: Recording, used: list[int]) -> None:
    amplitudes = dict(zip(used, _amplitudes(recording, used), strict=True))
    live = [index for index in used if amplitudes[index] > 0]
    faint = [index for index in live if amplitudes[index] < _LOWEST]
    # An electrode recorded against itself has next to no amplitude, and only one can be the reference.
    if len(faint) == 1 < len(live) and recording.channels[faint[0]].name in _USUAL_REFERENCES:
        live.remove(faint[0])
    doubtful: dict[tuple[str, bool], list[int]] = {}
    for index in live:
        if not _LOWEST <= amplitudes[index] <= _HIGHEST:
            unit = recording.channels[index].unit or "uV"
            doubtful.setdefault((unit, amplitudes[index] < _LOWEST), []).append(index)
    for (unit, small), indices in doubtful.items():
        amplitude = float(np.median([amplitudes[index] for index in indices]))
        likely = likely_unit(amplitude / MICROVOLTS_IN[unit])
        names = listed([str(recording.channels[index].name) for index in indices], 3)
        fact = f"is about {amplitude:.3g} uV, implausibly {'small' if small else 'large'} for scalp EEG"
        if likely is None:
            message = f"the amplitude of {names} {fact}, and no unit explains it. Check the export's gain."
        elif 2 * len(indices) > len(live):
            message = (
                f"the amplitude {fact}, so seizures may be missed. The values were read as {unit}, "
                f"but are probably in {likely}: if so, use --unit {likely}."
            )
        else:
            message = f"the amplitude of {names} {fact}: a bad contact, or values in {likely}, not {unit}."
        warn(recording.path, message)


def likely_unit(stored_amplitude: float) -> str | None:
    """The unit that would bring the file's numbers nearest to ordinary EEG, if it makes them plausible."""
    unit = min(
        MICROVOLTS_IN, key=lambda unit: abs(math.log(stored_amplitude * MICROVOLTS_IN[unit] / _TYPICAL))
    )
    return unit if _LOWEST <= stored_amplitude * MICROVOLTS_IN[unit] <= _HIGHEST else None


def _check_duplicates(recording: Recording, used: list[int]) -> None:
    first = {
        (recording.channels[index].name, recording.channels[index].reference): index for index in used[::-1]
    }
    for index, channel in enumerate(recording.channels):
        original = first.get((channel.name, channel.reference), index)
        if channel.name and original < index:
            probes = _probes(recording, [original, index])
            if any(np.std(one - other) > 0.01 * np.std(one) for one, other in probes):
                warn(
                    recording.path,
                    f"channels {original + 1} and {index + 1} are both {channel.name}, but their signals "
                    f"differ. The first is used: to use the other, give --channel '#{original + 1}=unused'.",
                )


def _amplitudes(recording: Recording, indices: list[int]) -> list[float]:
    """Each channel's median amplitude over the probes in which it is not flat; 0 if it always is."""
    rate = recording.rate_of(indices)
    probes = [probe for probe in _probes(recording, indices) if probe.shape[1] > 8]
    spreads = np.array([within_band(probe, rate) for probe in probes]).reshape(-1, len(indices))
    return [float(np.median(spread[spread > 0])) if spread.any() else 0.0 for spread in spreads.T]


def within_band(probe: NDArray[np.float64], rate: float) -> NDArray[np.float64]:
    """Root mean square from 1 to 40 Hz, since drift and mains hum reach millivolts in sound recordings."""
    length = probe.shape[1]
    taper, frequencies = np.hanning(length), np.fft.rfftfreq(length, 1 / rate)
    spectrum = np.fft.rfft((probe - probe.mean(axis=1, keepdims=True)) * taper)
    power = np.abs(spectrum[:, (frequencies >= 1) & (frequencies <= 40)]) ** 2
    return np.where(np.ptp(probe, axis=1) > 0, np.sqrt(2 * power.sum(axis=1) / length / (taper @ taper)), 0)


def _probes(recording: Recording, indices: list[int]) -> list[NDArray[np.float64]]:
    """Short stretches spread evenly over the recorded time, with zeros for a channel that lacks samples."""
    ends = np.cumsum([segment.duration for segment in recording.segments])
    probes = []
    for position in (np.arange(_PROBES) + 0.5) / _PROBES * ends[-1]:
        number = int(np.searchsorted(ends, position))
        segment = recording.segments[number]
        start = max(segment.onset, segment.end - (ends[number] - position) - _PROBE_SECONDS / 2)
        for chunk in recording.chunks(indices, start=start, stop=min(segment.end, start + _PROBE_SECONDS)):
            whole = np.isfinite(chunk.samples).all(axis=1, keepdims=True)
            probes.append(np.where(whole, chunk.samples, 0).astype(np.float64))
    return probes
