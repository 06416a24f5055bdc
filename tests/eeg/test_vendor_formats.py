"""Formats that come through MNE keep their units and their pauses, and fail with a clear message."""

import struct
import sys

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ictal.eeg.readers.open import find_recordings, open_recording
from ictal.errors import InputError
from support.edf import noise, samples_of

RATE = 200
COUNTS = np.round([noise(10, RATE, seed) for seed in (1, 2)]).astype("<i2")


def brainvision(folder):
    (folder / "a.eeg").write_bytes(COUNTS.T.tobytes())
    (folder / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0,20240330235900000000\nMk2=New Segment,,1001,1,0,20240331000100000000\n"
    )
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "MarkerFile=a.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=5000\n"
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=Fp1,,1,uV\nCh2=Fp2,,0.001,mV\n"
    )
    return folder / "a.vhdr", 1


def persyst(folder):
    (folder / "a.dat").write_bytes(COUNTS.T.tobytes())
    (folder / "a.lay").write_text(
        "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=200\nHeaderLength=0\nCalibration=0.5\n"
        "WaveformCount=2\nDataType=0\n[ChannelMap]\nFp1-Ref=1\nFp2-Ref=2\n[SampleTimes]\n0=86340\n1000=60\n"
        "[Patient]\nFirst=\nLast=\nSex=\nHand=\nBirthDate=-\nTestDate=03/30/2024\nTestTime=23:59:00\n"
    )
    return folder / "a.lay", 0.5


def nihon_kohden(folder):
    head = bytearray(0x17FE)
    head[:16] = head[0x81:0x91] = b"EEG-1100A V01.00"
    head[0x40:0x4E] = b"20240330235900"
    head[0x91:0x96] = struct.pack("<BI", 1, 0x400)
    head[0x411] = 2
    blocks = b""
    for number, start in enumerate(("240330235900", "240331000100")):
        struct.pack_into("<I", head, 0x412 + 20 * number, len(head) + len(blocks))
        block = bytearray(0x27 + 20)
        block[0], block[0x26], block[0x27 + 10] = 1, 2, 1
        struct.pack_into("<6sHI", block, 0x14, bytes.fromhex(start), RATE, 50)
        # Each sample ends with a marker channel, and zero is 0x8000.
        part = np.vstack([COUNTS[:, 1000 * number :][:, :1000], np.zeros(1000)]) + 0x8000
        blocks += block + part.T.astype("<u2").tobytes()
    (folder / "a.EEG").write_bytes(head + blocks)
    return folder / "a.EEG", 6400 / 65535


@pytest.mark.parametrize("write", [brainvision, persyst, nihon_kohden])
def test_a_vendor_file_gives_microvolts_on_its_true_time_axis(tmp_path, write):
    path, microvolts_per_count = write(tmp_path)
    recording = open_recording(path)
    assert find_recordings(tmp_path) == [path]
    assert [channel.name for channel in recording.channels] == ["Fp1", "Fp2"]
    assert recording.segments == ((0, 5), (120, 5))
    assert_allclose(samples_of(recording, [0, 1], seconds=3), COUNTS * microvolts_per_count, atol=0.01)


def test_without_mne_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(InputError, match=r"pip install 'ictal\[formats\]'"):
        open_recording(brainvision(tmp_path)[0])


def test_a_missing_companion_is_named(tmp_path):
    path, _ = brainvision(tmp_path)
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(InputError, match=r"missing \(a\.eeg\)"):
        open_recording(path)


@pytest.mark.parametrize("name", ["a.vhdr", "a.lay", "a.set", "a.fif", "a.data", "a.eeg", "a.e", "a.trc"])
def test_a_damaged_or_closed_file_is_refused_with_a_remedy(tmp_path, name):
    (tmp_path / name).write_bytes(b"not what its name says" * 20)
    with pytest.raises(InputError, match=r"(?i)export|keep its files together"):
        open_recording(tmp_path / name)


def test_a_raw_keeps_its_bad_channels_skips_and_annotations():
    raw = mne.io.RawArray(COUNTS * 1e-6, mne.create_info(["C3", "C4"], RATE, "eeg"), verbose="error")
    raw.info["bads"] = ["C4"]
    raw.set_annotations(mne.Annotations([4, 7], [2, 1], ["BAD_ACQ_SKIP", "Seizure"]))
    recording = open_recording(raw.crop(1))
    assert [channel.name for channel in recording.channels] == ["C3", None]
    assert recording.gaps == ((3, 2),)
    assert recording.annotations[-1] == (6, 1, "Seizure")


@pytest.mark.parametrize("write", [brainvision, persyst])
def test_an_absurd_number_of_channels_is_refused_before_mne_sees_it(tmp_path, write):
    path, _ = write(tmp_path)
    path.write_text(
        path.read_text().replace("Channels=2", "Channels=99999").replace("Count=2", "Count=99999")
    )
    with pytest.raises(InputError, match="claims over 2,048 signals"):
        open_recording(path)
