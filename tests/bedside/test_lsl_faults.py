"""Real outlets that misbehave. Those that need real time all run at once."""

import json
import signal
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

from ictal.client.bridges.lsl import LslSource
from ictal.eeg.simulation import simulate
from ictal.errors import InputError
from ictal.v1.event_pb2 import EVENT_KIND_SEIZURE, EventFilter
from support.outlets import outlet
from support.server import wait_for
from support.terminal import Terminal

pytestmark = [
    pytest.mark.usefixtures("confined_lsl"),
    pytest.mark.filterwarnings("ignore::ictal.IctalWarning"),
]
RATE, SECONDS, CHUNK = 128, 12, 8
PAIRS = ["C3-P3", "C4-P4"]


class Amplifier:
    """An outlet, and a source that reads it. Each sample's value is the second at which it was recorded."""

    def __init__(self, source_id=None, **fields):
        self.name = uuid.uuid4().hex
        self._description = {"name": self.name, "count": 2, "rate": RATE, "labels": PAIRS, "unit": "uV"}
        self._description |= {"source_id": self.name if source_id is None else source_id, **fields}
        self.outlet = outlet(**self._description)
        self.pieces, self.faults, self._stop = [], [], threading.Event()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        assert self.outlet.wait_for_consumers(60)
        self.began, self._began = time.time(), time.monotonic()

    def play(self, start, end, rate=RATE, stamp=lambda t: t, due=lambda t: t, keep=lambda number: True):
        for number, times in enumerate(np.arange(start * rate, end * rate).reshape(-1, CHUNK) / rate):
            time.sleep(max(self._began + due(times[-1]) - time.monotonic(), 0))
            if keep(number):
                self.outlet.push_chunk(np.c_[times, times], [5000 + stamp(t) for t in times])
                self._last = np.float32(times[-1])

    def restart(self, **changes):
        self.outlet = None
        wait_for(lambda: hasattr(self, "source") and "has gone" in (self.source.fault or ""))
        self.outlet = outlet(**self._description | changes)

    def play_on(self):
        assert self.outlet.wait_for_consumers(60)
        now = int(time.monotonic() - self._began) + 1
        self.play(now, now + 2)

    def wait_until_read(self):
        wait_for(lambda: self.pieces and self.pieces[-1].samples[0, -1] > self._last - 0.05)

    def result(self):
        self._stop.set()
        self._reader.join(60)
        values = np.concatenate([piece.samples[0] for piece in self.pieces])
        positions = np.concatenate([p.position + np.arange(p.samples.shape[1]) for p in self.pieces])
        is_there = ~np.isnan(values)
        dated = self.source.start.timestamp() - self.began + positions / RATE
        return SimpleNamespace(
            values=values[is_there],
            missing=(positions[-1] + 1 - positions[0] - is_there.sum()) / RATE,
            error=np.abs(dated - values)[is_there].max(),
            faults=" ".join(set(filter(None, self.faults))),
        )

    def wait_for_next_recording(self):
        self._reader.join(60)
        return self.source.next_recording()

    def _read(self):
        self.source = LslSource.find(self.name, None, {})
        for piece in self.source.pieces(0, self._stop):
            self.pieces.append(piece)
            self.faults.append(self.source.fault)


def stall(t):
    return max(t, t // 4 * 4 + 2.6) if t % 4 >= 2 else t


PLAYS = {
    "the sender stalls": {"stamp": stall, "due": stall},
    "stamps stall": {"stamp": lambda t: t // 4 * 4 + 2 if 2 <= t % 4 < 2.6 else t},
    "stamps jump": {"stamp": lambda t: t + 200_000 * (t > 5)},
    "stamps run backwards": {"stamp": lambda t: -t},
    "stamps jitter": {"stamp": lambda t: t + 0.05 * np.sin(1e4 * t)},
    "stamps drift": {"stamp": lambda t: 1.002 * t},
    "bursts": {"due": lambda t: t if t < 2 else t // 3 * 3 + 3},
    "twice the rate": {"rate": 2 * RATE},
    "half lost": {"keep": lambda number: number % 2},
    "late": {"start": 8},
}
CHANGES = {
    "rate": {"rate": 1024},
    "order": {"labels": PAIRS[::-1]},
    "channels": {"count": 3, "labels": [*PAIRS, "F3-C3"]},
    "unit": {"unit": "mV"},
    "scaling": {"scaling_factor": "0.1"},
}


def played(options):
    amplifier = Amplifier()
    amplifier.play(**{"start": 0, "end": SECONDS} | options)
    amplifier.wait_until_read()
    return amplifier.result()


def restarted(source_id):
    amplifier = Amplifier(source_id)
    amplifier.play(0, 4)
    amplifier.wait_until_read()
    amplifier.restart()
    amplifier.play_on()
    amplifier.wait_until_read()
    return amplifier.result()


def changed(changes):
    amplifier = Amplifier()
    amplifier.play(0, 1)
    amplifier.restart(**changes)
    source = amplifier.wait_for_next_recording()
    amplifier.outlet.push_chunk(np.full((64, len(source.labels)), 10))
    return source, next(source.pieces(0, threading.Event())).samples


def replaced(changes):
    amplifier = Amplifier()
    amplifier.play(0, 1)
    amplifier.wait_until_read()
    amplifier.restart(**changes)
    fault = wait_for(lambda: "Start the amplifier's" not in (fault := amplifier.source.fault) and fault)
    amplifier.result()
    return fault


@pytest.fixture(scope="module")
def outcomes(confined_lsl):
    jobs = {name: (played, options) for name, options in PLAYS.items()}
    jobs |= {name: (changed, changes) for name, changes in CHANGES.items()}
    jobs |= {"restart": (restarted, None), "restart without a source id": (restarted, "")}
    jobs |= {"namesake": (replaced, {"source_id": "another"}), "unlabelled": (replaced, {"labels": []})}
    # LSL's ports allow 16 outlets on a machine.
    with ThreadPoolExecutor(10) as pool:
        yield {name: pool.submit(*job) for name, job in jobs.items()}


@pytest.mark.parametrize("fault", list(PLAYS)[:7])
def test_bad_stamps_and_uneven_sending_make_no_gap(outcomes, fault):
    outcome = outcomes[fault].result()

    assert (len(outcome.values), outcome.missing, outcome.faults) == (SECONDS * RATE, 0, "")
    assert outcome.error < 2


@pytest.mark.parametrize(("fault", "missing"), [("twice the rate", 0), ("half lost", SECONDS / 2)])
def test_samples_are_held_against_the_clock_and_a_mismatch_is_told(outcomes, fault, missing):
    outcome = outcomes[fault].result()

    assert "does not keep to its sampling rate" in outcome.faults
    assert outcome.missing == pytest.approx(missing, abs=1)
    assert outcome.error < 2


def test_a_late_first_sample_has_its_true_time(outcomes):
    assert outcomes["late"].result().error < 2


@pytest.mark.parametrize("fault", ["restart", "restart without a source id"])
def test_an_outlet_that_comes_back_unchanged_leaves_a_gap(outcomes, fault):
    outcome = outcomes[fault].result()

    assert len(outcome.values) == 6 * RATE
    assert outcome.missing == pytest.approx(outcome.values[-1] - 6, abs=0.5)


@pytest.mark.parametrize(
    ("change", "microvolts"), [("rate", 10), ("order", 10), ("channels", 10), ("unit", 1e4), ("scaling", 1)]
)
def test_an_outlet_that_comes_back_changed_begins_a_new_recording(outcomes, change, microvolts):
    source, samples = outcomes[change].result()

    assert (source.rate, source.labels) == (
        CHANGES[change].get("rate", RATE),
        CHANGES[change].get("labels", PAIRS),
    )
    assert samples == pytest.approx(microvolts)


@pytest.mark.parametrize(("fault", "words"), [("namesake", "another amplifier"), ("unlabelled", "--channel")])
def test_an_outlet_that_cannot_stand_in_is_not_used_and_the_reason_is_told(outcomes, fault, words):
    assert words in outcomes[fault].result()


def test_a_scaling_factor_that_is_no_number_is_refused():
    name = uuid.uuid4().hex
    amplifier = outlet(name, 2, RATE, PAIRS, "uV", scaling_factor="high")

    with pytest.raises(InputError, match="scaling_factor is 'high'"):
        LslSource.find(amplifier.get_info().name(), None, {})


def test_a_seizure_is_found_after_the_outlet_restarts_at_another_rate_and_scale(server):
    name, before, after = uuid.uuid4().hex, simulate(8, rate=256), simulate(70, [(30, 30)], rate=1024)
    amplifier = outlet(name, 19, 256, before.labels, "uV", name)

    with Terminal("stream", f"lsl:{name}", "--json", "--bed", name, "--server", server.address) as terminal:
        assert amplifier.wait_for_consumers(60)
        amplifier.push_chunk(before.samples.T)
        wait_for(lambda: server.metric("ictal_active_streams"))
        time.sleep(0.5)
        del amplifier
        terminal.expect("the LSL stream has gone", "\a")
        amplifier = outlet(name, 19, 1024, after.labels, "uV", name, scaling_factor="0.01")
        assert amplifier.wait_for_consumers(60)
        amplifier.push_chunk(100 * after.samples.T)
        terminal.expect('"status_alerts"')
        wait_for(lambda: "a new recording begins (19 channels at 1024 Hz)" in terminal.shown)
        with server.client() as client:
            wanted = EventFilter(bed=name, kinds=[EVENT_KIND_SEIZURE])
            wait_for(lambda: list(client.list_events(wanted)))
        terminal.process.send_signal(signal.SIGINT)
        assert terminal.process.wait(60) == 0
        terminal.expect('"status_alerts"', "\n")
        line = json.loads(terminal.shown.splitlines()[-1].strip("\a"))

    (seizure,) = line["events"]
    assert seizure["duration"] == pytest.approx(30, abs=10)
    assert line["assessed"] == pytest.approx(70, abs=2)
