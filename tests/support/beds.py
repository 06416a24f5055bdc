"""A bedside that plays simulated EEG as far as a test says, and a watcher. Both keep what they hear."""

import threading
from functools import cache
from typing import NamedTuple

from ictal.eeg.simulation import simulate
from ictal.v1.event_pb2 import EventFilter
from support.server import wait_for

# A stream that runs ahead of the clock is saved after every 120 s of signal. So there is a checkpoint in the
# first seizure, and a replay from it finds the end of that seizure and the start of the next again.
BEFORE_SEIZURES, IN_FIRST_SEIZURE, BETWEEN_SEIZURES, IN_SECOND_SEIZURE, END = 80, 150, 185, 230, 300


@cache
def recording():
    return simulate(END, [(100, 60), (200, 45)], seed=1)


class Results(NamedTuple):
    """All that a stream was told, less what differs from one stream to the next."""

    events: list
    windows: list
    not_assessed: float
    last_burden: tuple
    summary: tuple


def comparable(event):
    burden = event.burden.last_5_minutes, event.burden.last_60_minutes
    where = event.onset, event.duration, event.alarm_time, tuple(event.channels)
    return event.kind, event.ended, *where, event.confidence, burden, event.model.digest


class Bed:
    def __init__(self, client, **options):
        self.eeg = recording()
        self.stream = client.open_stream(self.eeg.labels, self.eeg.rate, **options)
        self.heard = []

    @property
    def announced(self):
        return [event for response in self.heard for event in response.events]

    def send_until(self, second):
        rate = int(self.eeg.rate)
        for start in range(self.stream.position, second * rate, rate):
            self.stream.send(self.eeg.samples[:, start : start + rate])

    def play_until(self, second):
        """Send, and wait for the results."""
        self.send_until(second)
        self.listen_until(lambda response: response.position >= second * self.eeg.rate)

    def listen_until(self, is_awaited):
        def has_come():
            while (response := self.stream.receive(0)) is not None:
                self.heard.append(response)
            return any(map(is_awaited, self.heard))

        wait_for(has_come)

    def finish(self):
        self.send_until(END)
        self.stream.finish()
        self.listen_until(lambda response: response.HasField("summary"))
        burden = [response.burden for response in self.heard if response.times][-1]
        return Results(
            [comparable(event) for event in self.announced],
            # As text, a NaN equals a NaN.
            [(t, repr(p)) for r in self.heard for t, p in zip(r.times, r.probabilities, strict=True)],
            round(sum(span.duration for response in self.heard for span in response.not_assessed), 3),
            (burden.last_5_minutes, burden.last_60_minutes),
            (self.stream.summary.duration, self.stream.summary.assessed),
        )

    def stored(self, client):
        """What the database holds for this stream, oldest first."""
        events = client.list_events(EventFilter(stream_id=self.stream.id))
        return [comparable(event) for event in sorted(events, key=lambda event: event.onset)]


class Watcher:
    """Follows events from now until `close`."""

    def __init__(self, client):
        self.events = []
        self._is_closed = False
        responses = client.watch_events()
        next(responses)
        self._thread = threading.Thread(target=self._follow, args=(responses,), daemon=True)
        self._thread.start()

    def of(self, stream):
        return [event for event in self.events if event.stream_id == stream.id]

    def close(self):
        self._is_closed = True

    def _follow(self, responses):
        for response in responses:
            self.events.extend(response.events)
            if self._is_closed:
                return
