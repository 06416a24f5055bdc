"""The faults of real EDF exports, one at a time."""

import tracemalloc
from datetime import datetime, time

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ictal.eeg.readers.open import open_recording
from ictal.eeg.readers.plausibility import check_signals
from ictal.errors import IctalWarning, InputError
from support.cli import ictal
from support.edf import Trace, edf_bytes, noise, note, samples_of, save, stamp, stamps, traces

pytestmark = pytest.mark.filterwarnings("error::ictal.errors.IctalWarning")
STEP = 0.016  # Half a digital step, in microvolts.


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.edf"


def test_samples_and_annotations_agree_with_edfio(path):
    signals = [
        edfio.EdfSignal(noise(10, 256, seed), 256, label="C3", physical_dimension="uV") for seed in (1, 2)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(2.5, 3, "Seizure")]).write(path)
    recording = open_recording(path)
    expected = [signal.data for signal in edfio.read_edf(path).signals]
    assert_allclose(samples_of(recording, [0, 1], seconds=0.7), expected, atol=1e-4)
    assert recording.annotations == ((2.5, 3, "Seizure"),)


@pytest.mark.parametrize("flag", ["EDF+D", "EDF+C"])
def test_gaps_keep_the_true_time_axis_whatever_the_flag(path, flag):
    onsets = [0, 1, 2, 10, 11, 12.5, 13.5, 14.5, 15.5, 100]
    recording = open_recording(save(path, None, list(map(stamp, onsets)), reserved=flag))
    assert recording.gaps == ((3, 7), (12, 0.5), (16.5, 83.5))
    assert [chunk.onset for chunk in recording.chunks([0])] == [0, 10, 12.5, 100]
    assert recording.duration == 101


def test_a_file_marked_discontinuous_may_have_no_gap(path):
    assert open_recording(save(path, None, stamps(10), reserved="EDF+D")).segments == ((0, 10),)


def test_rounding_noise_in_stamps_is_no_gap(path):
    onsets = np.arange(10) + np.tile([0, 0.002], 5)
    assert not open_recording(save(path, None, list(map(stamp, onsets)), reserved="EDF+D")).gaps


def test_stamps_that_run_backwards_are_reported(path):
    with pytest.warns(IctalWarning, match="backwards"):
        assert open_recording(save(path, None, [stamp(record % 5) for record in range(10)])).duration == 10


def test_a_start_within_a_second_shifts_the_annotations(path):
    recording = open_recording(save(path, None, stamps(10, note(2.25, "x"), start=0.25)))
    assert recording.start == datetime(2024, 3, 30, 23, 59, 0, 250_000)
    assert recording.annotations[0].onset == 2


def test_duplicate_labels_warn_only_if_their_signals_differ(path):
    first, second = traces()
    check_signals(open_recording(save(path, [first, second, first])))
    with pytest.warns(IctalWarning, match="channels 1 and 3 are both C3.*first is used"):
        check_signals(open_recording(save(path, traces(["C3", "P3", "C3"]))))


def test_dummy_channels_are_ignored(path):
    dummies = [Trace(label, noise(10), stated=(0, 0, 0, 0)) for label in "-.-"]
    recording = open_recording(save(path, dummies + traces()))
    check_signals(recording)
    assert_allclose(samples_of(recording, [3])[0], noise(10), atol=STEP)


def test_an_electrode_without_a_range_is_left_out(path):
    recording = open_recording(save(path, [*traces(), Trace("Cz", noise(10), stated=(5, 5, -9, 9))]))
    assert [channel.name for channel in recording.channels] == ["C3", "P3", None]
    with pytest.warns(IctalWarning, match="'Cz' cannot be used"):
        check_signals(recording)


@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize(
    ("scale", "declared"),
    [
        (1, {"limits": (1000, -1000)}),
        *((1, {"unit": unit}) for unit in ["uv", "UV", b"\xb5V", "\u00b5V", "\u03bcV", b"uV\0xx"]),
        (1e-3, {"unit": "mV", "limits": (-1, 1)}),
        (1e-6, {"unit": "V", "limits": (-0.001, 0.001)}),
        (1e3, {"unit": "nV", "limits": (-1000000, 1000000)}),
    ],
)
def test_each_channel_is_converted_to_microvolts(path, scale, declared, bdf):
    recording = open_recording(save(path, [Trace("Cz", noise(10) * scale, **declared), *traces()], bdf=bdf))
    check_signals(recording)
    assert_allclose(samples_of(recording, [0, 1]), [noise(10)] * 2, atol=STEP)


def test_a_decimal_comma_in_the_range_is_a_point(path):
    trace = Trace("Cz", noise(10), limits=(-500.5, 500.5), stated=("-500,5", "500,5", -32767, 32767))
    assert_allclose(samples_of(open_recording(save(path, [trace])))[0], noise(10), atol=STEP)


@pytest.mark.parametrize("unit", [".V", ""])
def test_an_unknown_unit_is_taken_for_microvolts_and_said_so(path, unit):
    recording = open_recording(save(path, [Trace("Cz", noise(10), unit=unit)]))
    with pytest.warns(IctalWarning, match="Microvolts are assumed.*--unit"):
        check_signals(recording)
    assert_allclose(samples_of(recording)[0], noise(10), atol=STEP)


@pytest.mark.parametrize(
    ("declared", "real", "limit"),
    [("uV", "mV", 1), ("uV", "V", 0.001), ("mV", "uV", 1000), ("V", "uV", 1000)],
)
def test_an_implausible_amplitude_names_the_likely_unit(path, declared, real, limit):
    save(path, [Trace("Cz", noise(10) * limit / 1000, unit=declared, limits=(-limit, limit))])
    assert f"use --unit {real}" in ictal("info", path).stderr
    corrected = ictal("info", path, "--unit", real, "--json")
    assert corrected.json()["channels"][0]["std_uv"] == pytest.approx(noise(10).std(), rel=1e-3)
    assert not corrected.stderr


def test_one_channel_with_a_wrong_gain_is_named(path):
    loud = Trace("M1", noise(10) * 1000, limits=(-500000, 500000))
    with pytest.warns(IctalWarning, match="amplitude of M1"):
        check_signals(open_recording(save(path, [*traces(), loud])))


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_accents_are_read_in_either_encoding(path, encoding):
    label, text, name = (word.encode(encoding) for word in ("Température", "réveil", "X F X Zoë"))
    recording = open_recording(save(path, traces([label]), stamps(10, note(1, text)), patient=name))
    assert (recording.channels[0].label, recording.annotations[0].text) == ("Température", "réveil")
    assert recording.patient_name == "Zoë"
    assert "Zo" not in "".join(ictal("info", path)[1:] + ictal("info", path, "--json")[1:])


def test_a_file_being_written_is_read_as_far_as_it_goes(path):
    whole = edf_bytes(traces(), records=-1)
    path.write_bytes(whole[: -4 * 400])
    assert open_recording(path).duration == 6
    path.write_bytes(whole[:-401])
    with pytest.warns(IctalWarning, match="incomplete record"):
        assert open_recording(path).duration == 8


@pytest.mark.parametrize("bdf", [False, True])
def test_a_truncated_file_keeps_its_whole_records(path, bdf):
    path.write_bytes(edf_bytes(traces(), bdf=bdf)[:-5])
    with pytest.warns(IctalWarning, match="the last 1 s are missing"):
        assert_allclose(samples_of(open_recording(path))[0], noise(10)[:900], atol=STEP)


@pytest.mark.parametrize("records", [0, 7])
def test_a_file_longer_than_its_header_says_is_read_whole(path, records):
    with pytest.warns(IctalWarning, match="longer than its header"):
        assert open_recording(save(path, records=records)).duration == 10


def test_mixed_rates_are_joined_without_marks_at_chunk_edges(path):
    def wave(rate):
        return 100 * np.sin(2 * np.pi * 7 * np.arange(10 * rate) / rate)

    recording = open_recording(save(path, [Trace("C3", wave(200), 200), Trace("P3", wave(256), 256)]))
    joined = samples_of(recording, [0, 1], seconds=0.37)
    assert_allclose(joined, samples_of(recording, [0, 1]), atol=1e-3)
    assert_allclose(joined[0, 256:-256], wave(256)[256:-256], atol=0.5)


@pytest.mark.parametrize(("rate", "record"), [(200, 0.1), (256, 5), (100.4, 2.5), (12.8, 10)])
def test_the_rate_is_samples_over_the_record_duration(path, rate, record):
    recording = open_recording(save(path, traces(rate=rate), record=record))
    assert (recording.channels[0].sampling_frequency, recording.duration) == (rate, 10)


def test_a_file_of_annotations_only_is_read_but_is_no_eeg(path):
    save(path, [], stamps(1, note(30, "Seizure", 12)), record=0)
    assert open_recording(path).annotations == ((30, 12, "Seizure"),)
    assert "no signals" in ictal("detect", path).stderr


@pytest.mark.parametrize(
    ("date", "clock", "start", "start_clock"),
    [
        ("00.00.00", "12.30.05", None, time(12, 30, 5)),
        ("01.02.03", "12.30.75", None, None),
        ("", "", None, None),
        ("01:02:85", "12:30:05", datetime(1985, 2, 1, 12, 30, 5), time(12, 30, 5)),
        ("1/2/76", "2-30-05", datetime(2076, 2, 1, 2, 30, 5), time(2, 30, 5)),
    ],
)
def test_whatever_is_valid_of_the_start_is_kept(path, date, clock, start, start_clock):
    recording = open_recording(save(path, date=date, clock=clock))
    assert (recording.start, recording.start_clock) == (start, start_clock)


def test_identification_without_subfields_is_free_text(path):
    recording = open_recording(save(path, None, stamps(10), patient="Bed 4", investigation="night"))
    assert (recording.patient_name, recording.start.year) == ("Bed 4", 2024)


def test_header_fields_end_at_a_nul(path):
    recording = open_recording(save(path, traces([b"C3\0junk"]), records=b"10\0\0\0\0\0\0", version=b"0\0"))
    assert (recording.channels[0].label, recording.duration) == ("C3", 10)


def test_every_annotation_signal_is_read_but_only_the_first_keeps_time(path):
    second = [note(50 - record, "b") for record in range(10)]
    recording = open_recording(save(path, None, stamps(10, note(1, "a")), second))
    assert [text for *_, text in recording.annotations] == ["a"] + ["b"] * 10
    assert not recording.gaps


def test_nihon_kohden_entries_need_no_nul_between_them(path):
    entries = stamps(10)
    entries[1] = b"+1.000000\x14\x14+1.140000\x14A1+A2 OFF\x14"
    assert open_recording(save(path, None, entries)).annotations == ((1.14, None, "A1+A2 OFF"),)


@pytest.mark.parametrize(
    "claim",
    [
        {"records": 99999999},
        {"signal_count": 9999},
        {"signal_count": 2000},
        {"signal_count": -1},
        {"record_duration": "1e300"},
        {"record_duration": "1e-30"},
        {"record_duration": "nan"},
    ],
)
def test_absurd_sizes_are_refused_before_anything_is_allocated(path, claim):
    save(path, **claim)
    tracemalloc.start()
    with pytest.raises(InputError, match=r"night\.edf: .*export"):
        open_recording(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20


def test_text_from_a_file_sends_no_control_codes_to_the_terminal(path):
    save(path, traces(["C3", "\x1b[2J\x07"]), stamps(10, note(1, "\x1b]0;x\x07\u202e\x9b")))
    for flags in ([], ["--json"]):
        result = ictal("info", path, *flags)
        assert result.status == 0
        assert (result.stdout + result.stderr).replace("\n", "").isprintable()
