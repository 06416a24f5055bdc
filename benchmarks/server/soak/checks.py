"""Judge a run from its record alone."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from ictal.v1.event_pb2 import EVENT_KIND_NOT_ASSESSED, EVENT_KIND_SEIZURE, Event, EventKind
from soak import seizures, silence
from soak.record import BedRecord, Heard, Record, Span
from soak.seizures import Outcome

BEDSIDES, DATABASE = "bedsides", "database"
# A notice that always stood would meet the rule, and tell nobody anything.
_MOST_TIME_TOLD = 0.75
# Around a hang, samples that waited or are sent again fail too, and the stream pauses before it tries again.
_BEFORE_HANG, _AFTER_HANG = 35.0, 15.0
_CLEAR_SEIZURE = 20.0


@dataclass
class Verdict:
    """By who heard it: the seizures' outcomes, and each silence with its bed."""

    breaches: list[str] = field(default_factory=list)
    excused: list[str] = field(default_factory=list)
    outcomes: dict[str, Counter[Outcome]] = field(default_factory=lambda: defaultdict(Counter))
    silences: dict[str, list[tuple[float, str, Span]]] = field(default_factory=lambda: defaultdict(list))


def judge(record: Record) -> Verdict:
    verdict = Verdict()
    for bed in record.beds:
        verdict.breaches += [f"{bed.name}: {problem}" for problem in _problems_of(bed, record)]
        for place, heard in {BEDSIDES: bed.heard, **record.watchers}.items():
            _check_silence(verdict, place, bed, heard, record.during)
            _check_events(verdict, place, bed, [event for _, event in heard.events])
        _check_events(verdict, DATABASE, bed, record.stored)
    if not any(bed.offline for bed in record.beds):
        verdict.breaches.append("offline detection found no seizure, so nothing was compared")
    return verdict


def _problems_of(bed: BedRecord, record: Record) -> list[str]:
    problems = [f"its stream failed: {bed.failure}"] if bed.failure else []
    for span in bed.planted:
        was_sent = seizures.longest_stretch_outside(bed.stalls, span) >= _CLEAR_SEIZURE
        if was_sent and not any(span.overlap(seizure.span) for seizure in bed.offline):
            problems.append(f"offline detection misses the seizure simulated at {_text(span)}")
    near_hangs = [Span(hang.start - _BEFORE_HANG, hang.end + _AFTER_HANG) for hang in record.hangs]
    for span in bed.plugin_failed:
        if not (bed.has_plugin and any(span.overlap(near) for near in near_hangs)):
            problems.append(f"a plugin failed at {_text(span)}, though none of its own had hung")
    alarms = Counter(e.id for _, e in bed.heard.events if e.kind == EVENT_KIND_SEIZURE and not e.ended)
    return problems + [f"the alarm {name} came {count} times" for name, count in alarms.items() if count > 1]


def _check_silence(verdict: Verdict, place: str, bed: BedRecord, heard: Heard, during: Span) -> None:
    told = silence.notices(heard, bed.name) + heard.problems
    for span in silence.silences(bed.results, told, during):
        verdict.silences[place].append((seconds := span.end - span.start, bed.name, span))
        if seconds > silence.LIMIT:
            verdict.breaches.append(f"{bed.name}, {place}: no result and no notice for {_length(span)}")
    if any(span.start <= during.end < span.end for span in told):
        verdict.breaches.append(f"{bed.name}, {place}: a notice still stands, long after the last fault")
    elif silence.seconds_covered(told, during) > _MOST_TIME_TOLD * (during.end - during.start):
        verdict.breaches.append(f"{bed.name}, {place}: notices stood for most of the run")


def _check_events(verdict: Verdict, place: str, bed: BedRecord, events: Sequence[Event]) -> None:
    """A watcher may hear a change twice, and knows it by its id."""
    own = [event for event in events if event.stream_id == bed.name]
    latest = {event.id: event for event in sorted(own, key=lambda event: event.ended)}.values()
    for event in latest:
        if not event.ended:
            kind = EventKind.Name(event.kind)
            verdict.breaches.append(f"{bed.name}, {place}: {kind} at {event.onset:.1f} s is left open")
    reported = [seizures.seizure_of(event) for event in latest if event.kind == EVENT_KIND_SEIZURE]
    announced = [Span(e.onset, e.onset + e.duration) for e in latest if e.kind == EVENT_KIND_NOT_ASSESSED]
    for outcome, span in seizures.account(bed.offline, reported, bed.plugin_failed, announced):
        verdict.outcomes[place][outcome] += 1
        line = f"{bed.name}, {place}: the seizure at {_text(span)} is {outcome}"
        if outcome in seizures.BREACHES:
            verdict.breaches.append(line)
        elif outcome in (Outcome.NOT_ASSESSED, Outcome.SPLIT_BY_HANG):
            verdict.excused.append(line)


def _text(span: Span) -> str:
    return f"{span.start:.1f} to {span.end:.1f} s"


def _length(span: Span) -> str:
    return f"{span.end - span.start:.1f} s, from {_text(span)}"
