"""Account for each seizure that offline detection finds, and for each that was reported."""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from itertools import pairwise

import ictal
from ictal.v1.event_pb2 import Event
from soak.record import Seizure, Span
from soak.silence import seconds_covered

# With less of a seizure assessed in one stretch, an alarm cannot be demanded.
_SECONDS_TO_ALARM = 10.0
_SHORTEST_HANG_TO_SPLIT = 5.0


class Outcome(StrEnum):
    SAME = "same"
    FOUND_AFTER_HANG = "found, after a hang"
    SPLIT_BY_HANG = "split by a hang"
    NOT_ASSESSED = "announced as not assessed"
    LOST = "lost"
    DOUBLED = "doubled"
    CHANGED = "changed"
    SPURIOUS = "spurious"


BREACHES = (Outcome.LOST, Outcome.DOUBLED, Outcome.CHANGED, Outcome.SPURIOUS)


def seizure_of(event: Event | ictal.Event) -> Seizure:
    span = Span(event.onset, event.onset + event.duration)
    return Seizure(span, (event.alarm_time, event.confidence, tuple(event.channels)))


def account(
    offline: Sequence[Seizure], reported: Sequence[Seizure], failed: Sequence[Span], announced: Sequence[Span]
) -> Iterator[tuple[Outcome, Span]]:
    """The plugin `failed` in these seconds of the recording, and these were `announced` by events.

    A failure starts the stream's state afresh, so later seizures must be found but may differ in detail.
    """
    for seizure in offline:
        found = sorted(each for each in reported if each.span.overlap(seizure.span))
        yield _outcome(seizure, found, failed, announced), seizure.span
    for each in reported:
        if not any(each.span.overlap(seizure.span) for seizure in offline):
            yield Outcome.SPURIOUS, each.span


def _outcome(
    seizure: Seizure, found: Sequence[Seizure], failed: Sequence[Span], announced: Sequence[Span]
) -> Outcome:
    if found == [seizure]:
        return Outcome.SAME
    if not found:
        is_announced = any(span.overlap(seizure.span) for span in announced)
        is_hidden = longest_stretch_outside(failed, seizure.span) < _SECONDS_TO_ALARM
        return Outcome.NOT_ASSESSED if is_announced and is_hidden else Outcome.LOST
    if len(found) == 1:
        follows_hang = any(span.start < seizure.span.end + _SECONDS_TO_ALARM for span in failed)
        return Outcome.FOUND_AFTER_HANG if follows_hang else Outcome.CHANGED
    between = (Span(one.span.end, other.span.start) for one, other in pairwise(found))
    is_split = all(seconds_covered(failed, span) >= _SHORTEST_HANG_TO_SPLIT for span in between)
    return Outcome.SPLIT_BY_HANG if is_split else Outcome.DOUBLED


def longest_stretch_outside(spans: Sequence[Span], within: Span) -> float:
    longest, reached = 0.0, within.start
    for span in sorted(span for span in spans if span.overlap(within)):
        longest, reached = max(longest, span.start - reached), max(reached, span.end)
    return max(longest, within.end - reached)
