"""Print a run's counts, its worst times and its breaches."""

import math
from collections import Counter

import numpy as np

from ictal.v1.event_pb2 import EVENT_KIND_SEIZURE, EventKind
from soak.checks import Verdict, judge
from soak.record import Record
from soak.seizures import Outcome
from soak.silence import LIMIT, silences

_MOST_LINES = 40


def report(record: Record) -> int:
    """Returns the number of breaches."""
    verdict = judge(record)
    _print_counts(record)
    _print_outcomes(verdict)
    _print_times(record, verdict)
    for title, lines in (("Put down to a hung plugin", verdict.excused), ("Breaches", verdict.breaches)):
        print(f"\n{title}: {len(lines)}", *lines[:_MOST_LINES], sep="\n  ")
    return len(verdict.breaches)


def _print_counts(record: Record) -> None:
    outages = sum(
        len(
            {span.start for span in silences(bed.results, [], record.during) if span.end - span.start > LIMIT}
        )
        for bed in record.beds
    )
    print(f"Streams resumed {sum(bed.resumptions for bed in record.beds)} times.")
    print(f"A bed had no fresh result for over {LIMIT:g} s {outages} times.\n\nStored events")
    kinds = Counter(f"{EventKind.Name(event.kind)} {event.reason}" for event in record.stored)
    warnings = Counter(f"warning: {text}" for bed in record.beds for _, text in bed.warnings)
    for name, count in sorted((kinds + warnings).items()):
        print(f"{count:8}  {name}")


def _print_outcomes(verdict: Verdict) -> None:
    print(f"\n{'Seizures, against offline':26}" + "".join(f"  {outcome}" for outcome in Outcome))
    for place, counts in verdict.outcomes.items():
        print(f"{place:26}" + "".join(f"{counts[outcome]:{len(outcome) + 2}}" for outcome in Outcome))


def _print_times(record: Record, verdict: Verdict) -> None:
    print("\nLongest time with neither a fresh result nor a notice")
    for place, found in verdict.silences.items():
        seconds, bed, span = max(found)
        print(f"{place:26}{seconds:6.2f} s  ({bed}, from {span.start:.1f} s)")
    alarms = [
        moment - bed.began - math.ceil(event.alarm_time)
        for bed in record.beds
        for moment, event in bed.heard.events
        if event.kind == EVENT_KIND_SEIZURE and not event.ended
    ]
    results = [result.received - result.sent for bed in record.beds for result in bed.results]
    print(f"\n{'Late at the bedside, s':26}{'count':>8}{'median':>8}{'p99':>8}{'worst':>8}")
    for name, delays in (("alarms", alarms), ("results", results)):
        figures = np.percentile(delays or [math.nan], [50, 99, 100])
        print(f"{name:26}{len(delays):8}" + "".join(f"{figure:8.2f}" for figure in figures))
