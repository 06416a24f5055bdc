"""Decide whether a connection carries on a stored recording, and from where."""

import time

from ictal.server.errors import RefusalError, Status, invalid, precondition
from ictal.server.messages.events import seconds_by_clock
from ictal.server.store.streams import Checkpoint
from ictal.v1.detection_pb2 import START_BASIS_OPENING, START_BASIS_RECORDING, DetectStreamResponse, Open
from ictal.v1.event_pb2 import EVENT_KIND_SIGNAL_LOST

DISPLACED = (
    "Another client was connected to this stream, and has been cut off. Unless that was this bedside before "
    "a restart, its bed is no longer monitored: give each recording its own stream id."
)
_START_TOLERANCE = 1.0
# Allows for a bedside's clock, and for its attempts to connect.
_OPENING_TOLERANCE = 120.0
# A live stream falls silent when the clock is at its position, or later if the server was away too.
_MOST_AHEAD, _MOST_BEHIND = 5.0, 3600.0
_SHORTEST_OUTAGE = 2.0


def continued(checkpoint: Checkpoint | None, asked: Open) -> Open:
    """The opening as it is stored: the model and the start time stay as they first were."""
    opening = Open()
    opening.CopyFrom(asked)
    if checkpoint:
        before = Open.FromString(checkpoint.opening)
        if checkpoint.finished and not _is_same_client(before, asked):
            raise precondition("open.stream_id: that stream is finished. Use a new one for each recording.")
        check_resumption(before, asked)
        opening.options.model.CopyFrom(before.options.model)
        opening.start_time.CopyFrom(before.start_time)
        opening.start_basis = before.start_basis
        return opening
    if not asked.HasField("start_time"):
        opening.start_time.GetCurrentTime()
        opening.start_basis = START_BASIS_OPENING
    elif not asked.start_basis and not asked.attempt:
        opening.start_basis = START_BASIS_OPENING if _seems_time_of_opening(asked) else START_BASIS_RECORDING
    if not asked.attempt:
        # With no checkpoint, only a client that reconnects can know the digest of the stream's model.
        opening.options.model.ClearField("digest")
    return opening


def check_resumption(before: Open, asked: Open) -> None:
    """Refuse a connection that would join two recordings, or that its own client has since replaced."""
    is_same_client = _is_same_client(before, asked)
    if is_same_client and asked.attempt < before.attempt:
        raise RefusalError(Status.ABORTED, "this client has since made a newer connection to the stream.")
    old, new = before.options, asked.options
    is_same_model = new.model.name in ("", old.model.name) and new.model.version in (0, old.model.version)
    is_same = _compare_recordings(before, asked) | {
        "options.montage": (old.montage or "auto") == (new.montage or "auto"),
        "options.sensitivity": (old.sensitivity or "balanced") == (new.sensitivity or "balanced"),
        "options.model": is_same_client or is_same_model,
    }
    for field, holds in is_same.items():
        if not holds:
            raise invalid(f"open.{field}", "it differs from when the stream began. Use a new stream_id.")


def is_same_recording(before: Open, asked: Open) -> bool:
    return all(_compare_recordings(before, asked).values())


def displaces(connected: Open, asked: Open) -> bool:
    """Whether two clients are known to want one stream."""
    return connected.client_id != asked.client_id


def note_restart(before: Checkpoint | None, asked: Open, first: DetectStreamResponse) -> None:
    """Add to the first response what a client must know if the stream was another client's."""
    if not before or before.finished or not displaces(stored := Open.FromString(before.opening), asked):
        return
    opened, rate = first.opened, asked.format.sampling_frequency
    if before.connected:
        opened.setup.warnings.append(DISPLACED)
    # The Python client of release 0.1.0 goes on from `resume_position`, however long it was away.
    if asked.start_basis or not asked.client_id or _has_same_start(stored, asked):
        return
    if (outage := _outage(before, first, rate)) >= _SHORTEST_OUTAGE:
        opened.resume_position += round(outage * rate)
        opened.setup.warnings.append(
            f"The {outage:.0f} s since this live stream stopped are left as a gap. "
            "To send them instead, give the recording's start time, the same at every restart."
        )


def _outage(before: Checkpoint, first: DetectStreamResponse, rate: float) -> float:
    """Seconds of signal that a stream has missed, or 0 if it did not keep to the clock."""
    notices = [event for event in first.events if event.kind == EVENT_KIND_SIGNAL_LOST and not event.ended]
    silence = max([time.time() - before.update_time.timestamp(), *map(seconds_by_clock, notices)])
    behind = time.time() - first.opened.start_time.ToMicroseconds() / 1e6 - first.position / rate
    was_live = first.position and -_MOST_AHEAD < behind - silence < _MOST_BEHIND
    return min(silence, behind) if was_live else 0.0


def _compare_recordings(before: Open, asked: Open) -> dict[str, bool]:
    return {
        "format.channels": before.format.channels == asked.format.channels,
        "format.sampling_frequency": before.format.sampling_frequency == asked.format.sampling_frequency,
        "options.patient_id": before.options.patient_id == asked.options.patient_id,
        "bed": before.bed == asked.bed,
        "start_time": _has_same_start(before, asked) or _gives_no_start(before, asked),
    }


def _has_same_start(before: Open, asked: Open) -> bool:
    apart = abs(before.start_time.ToMicroseconds() - asked.start_time.ToMicroseconds()) / 1e6
    return apart <= _START_TOLERANCE or not asked.HasField("start_time")


def _gives_no_start(before: Open, asked: Open) -> bool:
    """Whether `start_time` is only what a client sends when its caller names none."""
    if asked.start_basis:
        return asked.start_basis == START_BASIS_OPENING
    # A program that named the start before would do so again.
    was_named = before.start_basis == START_BASIS_RECORDING or not before.start_time.nanos
    return not was_named and (_seems_time_of_opening(asked) or _is_same_client(before, asked))


def _seems_time_of_opening(asked: Open) -> bool:
    """A file's start is a whole second, even if its recording began a moment ago."""
    return bool(asked.start_time.nanos) and abs(asked.start_time.seconds - time.time()) < _OPENING_TOLERANCE


def _is_same_client(before: Open, asked: Open) -> bool:
    return bool(asked.client_id) and asked.client_id == before.client_id
