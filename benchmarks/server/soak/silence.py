"""Find the times in which a bed had no fresh result, and somebody had not been told."""

import math
from collections.abc import Iterable, Sequence

from ictal.v1.event_pb2 import EVENT_KIND_NOT_ASSESSED, EVENT_KIND_SIGNAL_LOST
from soak.record import Heard, Result, Span

LIMIT = 10.0
_NOTICES = (EVENT_KIND_SIGNAL_LOST, EVENT_KIND_NOT_ASSESSED)


def notices(heard: Heard, stream_id: str) -> list[Span]:
    """When events stood that say why the bed has no result. One that is first heard as ended never stood."""
    starts: dict[str, float] = {}
    ends: dict[str, float] = {}
    for moment, event in heard.events:
        if event.stream_id == stream_id and event.kind in _NOTICES and event.reason:
            (ends if event.ended else starts).setdefault(event.id, moment)
    spans = (Span(start, ends.get(name, math.inf)) for name, start in starts.items())
    return [span for span in spans if span.start < span.end]


def silences(results: Sequence[Result], told: Iterable[Span], during: Span) -> list[Span]:
    """Each runs from the newest result's samples, or from the end of a notice, to the next news of either.

    So results that keep coming, but late, are silence too.
    """
    news = [(result.received, result.sent) for result in results] + [(span.start, span.end) for span in told]
    found, known_until = [], during.start
    for moment, until in [*sorted(each for each in news if each[0] < during.end), (during.end, during.end)]:
        if moment > known_until:
            found.append(Span(known_until, moment))
        known_until = max(known_until, until)
    return found


def seconds_covered(spans: Iterable[Span], during: Span) -> float:
    total, reached = 0.0, during.start
    for span in sorted(spans):
        total += span.overlap(Span(reached, during.end))
        reached = max(reached, span.end)
    return total
