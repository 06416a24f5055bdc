"""A stream in the wrong order, in the wrong unit or without positions gets one warning."""

import numpy as np
import pytest

import ictal
from ictal.eeg.channels.electrodes import TEN_TWENTY
from support.faults import real_recordings, simulated, split, updates


def warnings(chunks, **options):
    return [warning for update in updates(chunks, **options)[1] for warning in update.warnings]


def interleaved(samples, size):
    return [(x.T.reshape(x.shape), start) for x, start in split([(samples, 0)], size)]


@pytest.mark.parametrize("size", [64, 256, 1000])
def test_interleaved_samples_are_noticed_within_ten_seconds(size):
    found = warnings(interleaved(simulated(10, rate=256), size), rate=256)

    assert [warning.kind for warning in found] == ["interleaving"]


def test_an_array_that_was_reshaped_instead_of_transposed_gets_a_warning():
    with pytest.warns(ictal.IctalWarning, match="transpose"):
        ictal.detect(simulated(20).T.reshape(19, -1), TEN_TWENTY, 128, model="ictal-1")


@pytest.mark.parametrize(("gain", "unit"), [(1e-6, "V"), (1e-3, "mV"), (1e3, "nV")])
def test_a_wrong_unit_is_named_once_however_the_stream_is_chunked(gain, unit):
    whole = [(simulated(30) * np.float32(gain), 0)]
    (warning,) = warnings(split(whole, 37))

    assert (warning.kind, [warning]) == ("units", warnings(whole))
    assert f"may be in {unit}:" in warning.message


def test_a_unit_that_changes_later_is_noticed():
    samples = simulated(420)
    samples[:, 60 * 128 :] /= 1000

    assert [warning.kind for warning in warnings([(samples, 0)])] == ["units"]


def test_a_position_that_never_moves_gets_a_warning_but_a_resent_chunk_does_not():
    chunks = split([(simulated(10), 0)], 128)

    assert [warning.kind for warning in warnings([(x, 0) for x, _ in chunks])] == ["position"]
    assert not warnings(chunks + chunks + chunks[:1] * 5)


@pytest.mark.parametrize("under", [0, 1])
def test_hum_whose_cycles_fit_a_frame_is_not_taken_for_either(under):
    samples = under * simulated(20, rate=950) + 300 * np.sin(2 * np.pi * 50 * np.arange(19000) / 950)

    assert not warnings([(samples, 0)], rate=950)


def test_no_real_recording_gets_a_warning_unless_it_is_interleaved(shared):
    for folder in sorted(path.name for path in (shared / "data").iterdir() if path.is_dir()):
        for samples, options, _ in real_recordings(shared, folder, 6):
            start = samples[:, : round(20 * options["rate"])]
            assert not warnings([(start, 0)], **options), folder
            if folder in {"awake-adults", "infants"}:
                assert warnings(interleaved(start, 128), **options), folder
