"""One real seizure gives the same events however it was saved."""

import mne
import numpy as np
import pytest
from scipy.signal import resample_poly

import ictal
from ictal.eeg.channels.montage import nominal_channels
from ictal.eeg.readers.open import open_recording
from support.edf import Trace, samples_of, save, stamp

pytestmark = pytest.mark.filterwarnings("error::ictal.errors.IctalWarning")
RATE, SECONDS = 200, 50
OLD_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}


@pytest.fixture(scope="module")
def clean(shared):
    (path,) = (shared / "data/other-seizures").rglob("*.edf")
    return path


@pytest.fixture(scope="module")
def eeg(clean):
    recording = open_recording(clean)
    indices = {channel.name: index for index, channel in enumerate(recording.channels) if channel.name}
    return dict(zip(indices, samples_of(recording, indices.values()).astype(float), strict=True))


@pytest.fixture(scope="module")
def expected(clean):
    (event,) = ictal.detect(clean).events
    assert event.onset < 46
    assert event.onset + event.duration > 21
    return event


def signals(eeg, rate=RATE, unit="uV", scale=1, limit=4000):
    limits = tuple(float(f"{sign * limit * scale:g}") for sign in (-1, 1))
    limits = tuple(int(value) if value.is_integer() else value for value in limits)
    return [Trace(label, values * scale, rate, unit, limits) for label, values in eeg.items()]


def relabelled(eeg, pattern):
    return {pattern.format(OLD_NAMES.get(name, name).upper()): values for name, values in eeg.items()}


def bipolar(eeg, step=1):
    pairs = [pair.split("-")[::step] for pair in nominal_channels("full")]
    return {f"{first}-{second}": eeg[first] - eeg[second] for first, second in pairs}


def resampled(eeg, rate):
    return signals(
        {
            name: resample_poly(x, rate, RATE, window=("kaiser", 10), padtype="line")
            for name, x in eeg.items()
        },
        rate,
    )


def added(eeg, wave, largest):
    """Each electrode gets its own amount, or subtracting them would cancel it."""
    amounts = np.random.default_rng(0).uniform(-largest, largest, len(eeg))
    return {name: x + amount * wave for (name, x), amount in zip(eeg.items(), amounts, strict=True)}


def hum(frequency):
    return np.sin(2 * np.pi * frequency * np.arange(SECONDS * RATE) / RATE)


WAYS = {
    "millivolts": lambda eeg: signals(eeg, unit="mV", scale=1e-3),
    "volts": lambda eeg: signals(eeg, unit="V", scale=1e-6),
    "nanovolts": lambda eeg: signals(eeg, unit="nV", scale=1e3),
    "inverted range": lambda eeg: signals(eeg, limit=-4000),
    "TUH labels": lambda eeg: signals(relabelled(eeg, "EEG {}-LE")),
    "Micromed labels": lambda eeg: signals(relabelled(eeg, "EEG {}-G2")),
    "dotted labels": lambda eeg: signals(relabelled(eeg, "{:.<4}")),
    "other order": lambda eeg: signals(dict(sorted(eeg.items(), reverse=True))),
    "average reference": lambda eeg: signals(
        {f"{n}-Avg": x - sum(eeg.values()) / 19 for n, x in eeg.items()}
    ),
    "Cz reference": lambda eeg: signals({f"{n}-Cz": x - eeg["Cz"] for n, x in eeg.items() if n != "Cz"}),
    "Cz reference, kept as zeros": lambda eeg: signals({n: x - eeg["Cz"] for n, x in eeg.items()}),
    "bipolar": lambda eeg: signals(bipolar(eeg)),
    "reversed pairs": lambda eeg: signals(bipolar(eeg, -1)),
    **{
        f"{rate} Hz": lambda eeg, rate=rate: resampled(eeg, rate) for rate in (250, 256, 500, 512, 1000, 2048)
    },
    "mixed rates": lambda eeg: signals(eeg)[:9] + resampled(eeg, 512)[9:],
    "50 Hz hum": lambda eeg: signals(added(eeg, hum(50), 300)),
    "60 Hz hum": lambda eeg: signals(added(eeg, hum(60), 300)),
    "offsets": lambda eeg: signals(added(eeg, 1, 5000), limit=8000),
}


def assert_same(detection, expected, shift=0):
    (event,) = detection.events
    times = (event.onset - shift, event.duration, event.alarm_time - shift)
    # Another rate needs another length of filter before the alarm.
    assert times == pytest.approx((expected.onset, expected.duration, expected.alarm_time), abs=0.5)
    assert event.confidence == pytest.approx(expected.confidence, abs=0.03)


@pytest.mark.parametrize("way", WAYS)
def test_an_edf_file_gives_the_same_event(tmp_path, eeg, expected, way):
    assert_same(ictal.detect(save(tmp_path / "a.edf", WAYS[way](eeg))), expected)


def test_a_bdf_file_with_large_offsets_gives_the_same_event(tmp_path, eeg, expected):
    path = save(tmp_path / "a.bdf", signals(added(eeg, 1, 30_000), limit=262_144), bdf=True)
    assert_same(ictal.detect(path), expected)


def after_a_gap(path, eeg, seconds):
    """The recording from 600 s on, with its first seconds also before the gap."""
    # The step of a millivolt would ring through any filter that ran across the gap.
    before = added({name: x[: seconds * RATE] for name, x in eeg.items()}, 1, 1000)
    joined = {name: np.hstack([before[name], x]) for name, x in eeg.items()}
    onsets = [*range(seconds), *range(600, 600 + SECONDS)]
    return save(path, signals(joined), list(map(stamp, onsets)))


def test_a_gap_moves_the_event_and_is_not_assessed(tmp_path, eeg, expected):
    detection = ictal.detect(after_a_gap(tmp_path / "a.edf", eeg, 1))
    assert_same(detection, expected, shift=600)
    assert detection.duration == 650
    assert detection.assessed <= 51


def test_eeg_before_a_gap_counts_only_as_background(tmp_path, eeg, clean):
    earlier = save(tmp_path / "earlier.edf", signals({name: x[: 15 * RATE] for name, x in eeg.items()}))
    (primed,) = ictal.detect(clean, background=earlier).events
    assert_same(ictal.detect(after_a_gap(tmp_path / "a.edf", eeg, 15)), primed, shift=600)


def test_the_user_can_correct_the_unit_and_the_labels(tmp_path, eeg, expected):
    numbered = {f"Ch{number}": x for number, x in enumerate(eeg.values())}
    path = save(tmp_path / "a.edf", signals(numbered, scale=1e-3))
    rename = dict(zip(numbered, eeg, strict=True))
    with pytest.warns(ictal.IctalWarning, match="probably in mV"):
        ictal.detect(path, rename=rename)
    assert_same(ictal.detect(path, unit="mV", rename=rename), expected)


@pytest.mark.parametrize("name", [None, "a_raw.fif", "a.vhdr", "a.set"])
def test_mne_and_its_formats_give_the_same_event(tmp_path, eeg, expected, name):
    info = mne.create_info(list(eeg), RATE, "eeg")
    raw = mne.io.RawArray(np.array(list(eeg.values())) * 1e-6, info, verbose="error")
    if name:
        (raw.save if name.endswith(".fif") else raw.export)(tmp_path / name, verbose="error")
    assert_same(ictal.detect(tmp_path / name if name else raw), expected)
