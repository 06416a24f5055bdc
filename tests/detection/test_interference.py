"""Leads with only mains or a calibration wave are not assessed, and EEG is never taken for either."""

import numpy as np
import pytest
from scipy import signal

import ictal
from ictal.dsp._conditioning import InterferenceMeter
from ictal.eeg.channels.electrodes import TEN_TWENTY
from support.faults import PAIRS, detection, real_recordings, rows, simulated

EITHER_LAYOUT = pytest.mark.parametrize("labels", [TEN_TWENTY, PAIRS], ids=["referential", "bipolar"])


def leads(wave, labels, rate, noise=0.5):
    """Twenty seconds of `wave(seconds, phase)`, with a gain and noise for each lead."""
    random, shape = np.random.default_rng(0), (len(labels), 1)
    clean = wave(np.arange(round(20 * rate)) / rate, random.uniform(0, 6, shape)) * random.uniform(
        0.7, 2, shape
    )
    return (clean + random.normal(0, noise, clean.shape)).astype(np.float32)


def reasons(found):
    return {span.reason for span in found.not_assessed}


@EITHER_LAYOUT
@pytest.mark.parametrize("rate", [100, 128, 200, 256, 999.9])
@pytest.mark.parametrize("mains", [50, 59.97])
def test_mains_with_its_harmonics_and_their_aliases_is_not_assessed(labels, rate, mains):
    def hum(seconds, phase):
        return sum(
            size * np.sin(2 * np.pi * k * mains * seconds + phase) for k, size in enumerate((200, 10, 40), 1)
        )

    found = detection(leads(hum, labels, rate), rate=rate, labels=labels)

    assert (found.assessed, reasons(found)) == (0, {"mains"})
    assert set(found.quality.ravel()) == {2}, "the release's programs know only five codes"


WAVES = {
    "sine": lambda seconds, phase: 50 * np.sin(2 * np.pi * 10 * seconds + phase),
    "sine at a seizure's pace": lambda seconds, _: 100 * np.sin(2 * np.pi * 3.3 * seconds),
    "square": lambda seconds, _: 50 * signal.square(2 * np.pi * seconds + 0.01),
    "slow square": lambda seconds, _: 50 * signal.square(np.pi / 2 * seconds + 0.01),
    "filtered square": lambda seconds, _: signal.lfilter(
        *signal.butter(1, 0.5, "high", fs=1 / seconds[1]), 50 * signal.square(np.pi * seconds + 0.01)
    ),
}


@EITHER_LAYOUT
@pytest.mark.parametrize("rate", [100, 256])
@pytest.mark.parametrize("name", WAVES)
def test_a_calibration_wave_is_not_assessed(labels, rate, name):
    found = detection(leads(WAVES[name], labels, rate), rate=rate, labels=labels)

    assert found.assessed <= (4 if name in {"slow square", "filtered square"} else 0)
    assert (reasons(found), found.events) == ({"calibration"}, ())


def test_signal_made_for_training_at_a_low_rate_is_not_judged():
    wave = leads(WAVES["sine"], PAIRS, 64)

    assert not InterferenceMeter(len(PAIRS), 64, 64).push(wave).any()


def test_one_signal_on_every_electrode_cancels_and_is_not_assessed_but_on_every_pair_it_is():
    same = np.tile(simulated(20)[:1], (19, 1))

    assert reasons(detection(same)) == {"calibration"}
    assert detection(same[:18], labels=PAIRS).assessed == 20


def test_a_seizure_under_strong_hum_is_found_and_a_humming_electrode_is_left_out():
    samples = simulated(100, [(50, 30)], 256)
    samples[rows("O2")] = 0
    found = detection(samples + 1000 * np.sin(2 * np.pi * 50 * np.arange(25600) / 256), rate=256)

    assert (len(found.events), found.assessed) == (1, 100)
    assert {found.channels[row] for row in np.flatnonzero(found.quality.any(axis=0))} == {"P4-O2", "P8-O2"}


@EITHER_LAYOUT
def test_a_perfectly_regular_rhythm_over_faint_eeg_is_assessed(labels):
    samples = simulated(20)[: len(labels)] / 2 + leads(WAVES["sine at a seizure's pace"], labels, 128)

    assert not detection(samples, labels=labels).quality.any()


@pytest.mark.parametrize("hum", [0, 30])
def test_a_near_flat_reference_is_no_fault_and_no_warning(hum, recwarn):
    samples = simulated(80)
    samples -= samples[rows("Cz")]
    samples[rows("Cz")] = np.random.default_rng(0).integers(0, 2, 80 * 128) * 0.6
    samples[rows("Cz")] += hum * np.sin(2 * np.pi * 50 * np.arange(80 * 128) / 128)
    found = ictal.detect(samples, TEN_TWENTY, 128, model="ictal-1")

    assert (found.quality.any(), found.technical_events, list(recwarn)) == (False, (), [])


def test_newborns_recorded_against_cz_or_fz_get_no_warning_and_keep_their_midline(shared, recwarn):
    for samples, options, _ in real_recordings(shared, "newborns", 41):
        found = ictal.detect(samples, options["labels"], options["rate"], model="ictal-1")

        assert not (found.quality[:, found.channels.index("Fz-Cz")] == 2).any()
    assert not recwarn


@pytest.mark.parametrize(
    "name",
    [
        *("awake-adults", "awake-ambulatory", "awake-children", "infants", "sleep-deep", "sleep-home"),
        *("icu-patterns", "anaesthesia", "newborn-bursts", "photic"),
    ],
)
def test_95_percent_of_real_eeg_stays_assessed(shared, name):
    found = [detection(x, **options) for x, options, _ in real_recordings(shared, name, 12)]

    assert sum(one.assessed for one in found) >= 0.95 * sum(one.duration for one in found)
    assert not any("calibration" in reasons(one) for one in found)


@pytest.mark.parametrize("name", ["chbmit", "other-seizures", "newborns", "siena"])
def test_no_real_seizure_is_taken_for_mains_or_calibration(shared, name):
    for samples, options, _ in real_recordings(shared, name, 25):
        assert not reasons(detection(samples, **options)) & {"mains", "calibration"}
