"""Measure the review page of a long recording with 50 events: size, time to open, and memory to write.

    python benchmarks/speed/review_page.py [--hours 24] [--eeg FILE] [--keep page.html]

The EEG is simulated, or FILE over and over, and the events are placed evenly rather than detected, so that
there are exactly 50. Exits with 1 if the page misses a limit.
"""

import argparse
import shutil
import sys
import time
import tracemalloc
from dataclasses import replace
from datetime import time as clock
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from playwright.sync_api import sync_playwright

from ictal.detection.model_file import load_model
from ictal.detection.offline import Settings, detect_recording
from ictal.detection.results import Event
from ictal.eeg.readers.open import open_recording
from ictal.eeg.recording import ArrayRecording, Span
from ictal.eeg.simulation import simulate
from ictal.report.page import review_page

EVENTS, EVENT_SECONDS = 50, 60
MOST_MEGABYTES, MOST_SECONDS = 15, 2
WHEN_DRAWN = """async () => {
  do await new Promise(requestAnimationFrame); while (!document.querySelector("#paper .channel"));
  await new Promise(requestAnimationFrame);
  return performance.now();
}"""


class Looped(ArrayRecording):
    """Samples that repeat for `duration` seconds."""

    start_clock = clock(9)

    def __init__(self, samples, labels, rate, duration):
        super().__init__(samples, labels, rate)
        self.segments = (Span(0.0, duration),)

    def _read(self, segment, indices, part):
        places = np.arange(part.start, part.stop) % self._samples.shape[1]
        return np.array([self._samples[index][places] for index in indices])


def long_recording(source, hours):
    if source is None:
        samples, labels, rate, _ = simulate(hours * 3600 / EVENTS, [(hours * 1800 / EVENTS, EVENT_SECONDS)])
        return Looped(samples, labels, rate, hours * 3600)
    recording = open_recording(source)
    indices = [index for index, label in enumerate(recording.labels) if label]
    samples = np.concatenate([chunk.samples for chunk in recording.chunks(indices)], axis=1)
    labels = [recording.labels[index] for index in indices]
    return Looped(samples, labels, recording.rate_of(indices), hours * 3600)


def write(recording):
    """The page, the CPU time of writing it over that of detecting, and the most megabytes allocated."""
    model = load_model()
    began = time.process_time()
    detection = detect_recording(recording, model)
    detecting = time.process_time() - began
    onsets = (np.arange(EVENTS) + 0.5) * recording.duration / EVENTS
    events = (
        Event(onset, EVENT_SECONDS, onset + 8, 0.9, detection.channels[:4]) for onset in onsets.tolist()
    )
    arguments = (recording, replace(detection, events=tuple(events), status_alerts=()), model, Settings())
    began = time.process_time()
    page = review_page(*arguments)
    writing = time.process_time() - began
    tracemalloc.start()
    review_page(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return page, writing / detecting, peak / 1e6


def seconds_to_open(path):
    """From the start of loading until the trends and the first event are drawn: medians of five.

    The second figure is the CPU time of the page's process, which a busy machine hardly changes.
    """
    times = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for _ in range(5):
            tab = browser.new_page(viewport={"width": 1920, "height": 1080})
            tab.goto(path.absolute().as_uri(), wait_until="commit")
            elapsed = tab.evaluate(WHEN_DRAWN) / 1000
            tools = tab.context.new_cdp_session(tab)
            tools.send("Performance.enable")
            metrics = {one["name"]: one["value"] for one in tools.send("Performance.getMetrics")["metrics"]}
            times.append((elapsed, metrics["ProcessTime"]))
            tab.close()
    return np.median(times, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--eeg", type=Path, help="repeat this recording instead of simulated EEG")
    parser.add_argument("--keep", type=Path, help="where to leave the page")
    options = parser.parse_args()
    page, cost, memory = write(long_recording(options.eeg, options.hours))
    with TemporaryDirectory() as folder:
        path = options.keep or Path(folder, "page.html")
        megabytes = path.write_bytes(page.encode()) / 1e6
        seconds, cpu = seconds_to_open(path)
    print(f"{options.hours:g} hours, {EVENTS} events")
    print(f"size     {megabytes:.1f} MB (limit {MOST_MEGABYTES})")
    print(f"opening  {seconds:.2f} s (limit {MOST_SECONDS}), {cpu:.2f} s of CPU")
    print(f"writing  {cost:.1f} times the CPU time of detection, {memory:.0f} MB allocated at most")
    return int(megabytes >= MOST_MEGABYTES or seconds > MOST_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
