"""Real outlets. Discovery is confined to this machine, on both sides."""

import json
import os
import signal
import subprocess
import uuid

import numpy as np
import pytest

import ictal
from ictal.client.bridges.lsl import LslSource
from ictal.eeg.simulation import simulate
from support.outlets import outlet
from support.server import COMMAND, wait_for

pytestmark = pytest.mark.usefixtures("confined_lsl")


def test_an_amplifier_in_volts_with_a_dropout_gives_the_events_of_its_signal(server):
    eeg, name = simulate(160, [(100, 40)], rate=128), uuid.uuid4().hex
    amplifier = outlet(name, 20, 128, [*eeg.labels, "ECG"], "volts")
    volts = np.vstack((eeg.samples, eeg.samples[:1])).T * np.float32(1e-6)
    detector = ictal.Detector(eeg.labels, 128)
    updates = [
        detector.push(eeg.samples[:, :2560]),
        detector.push(eeg.samples[:, 3840:], 3840),
        detector.finish(),
    ]
    (expected,) = (event for update in updates for event in update.ended)
    command = [*COMMAND, "stream", f"lsl:{name}", "--json", "--server", server.address]
    before = server.metric("ictal_signal_seconds_total")

    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ, text=True) as bridge:
        try:
            assert amplifier.wait_for_consumers(60)
            for second in (*range(20), *range(30, 160)):
                amplifier.push_chunk(volts[second * 128 : (second + 1) * 128].copy(), 5000.0 + second)
            wait_for(lambda: server.metric("ictal_signal_seconds_total") > before + 157)
            bridge.send_signal(signal.SIGINT)
            line = json.loads(bridge.communicate(timeout=60)[0].splitlines()[-1])
        finally:
            bridge.kill()

    assert line["not_assessed"] == [{"onset": 20, "duration": 10, "reason": "gap"}]
    assert [(e["onset"], e["duration"]) for e in line["events"]] == [(expected.onset, expected.duration)]


def test_a_stream_without_a_description_is_read_once_its_channels_are_named():
    name = uuid.uuid4().hex
    amplifier = outlet(name, 2, 256)

    with pytest.raises(ictal.InputError, match=r"'#1' and '#2'.*--channel"):
        LslSource.find(name, None, {})
    with pytest.warns(ictal.IctalWarning, match="no unit"):
        source = LslSource.find(amplifier.get_info().source_id(), None, {"#1": "C3-P3", "#2": "C4-P4"})

    assert (source.labels, source.rate) == (["C3-P3", "C4-P4"], 256)


def test_two_streams_that_fit_are_never_guessed_between():
    name = uuid.uuid4().hex
    amplifiers = [outlet(name, 1, 256, ["C3-P3"], "-6") for _ in range(2)]

    with pytest.raises(ictal.InputError, match="several") as refusal:
        LslSource.find(name, None, {})

    assert all(amplifier.get_info().source_id() in str(refusal.value) for amplifier in amplifiers)
