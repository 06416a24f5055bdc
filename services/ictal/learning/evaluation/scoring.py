"""Score detected events against a reference as SzCORE does, and add the delay."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

from ictal.eeg.recording import Span

_DAY = 86_400
# timescoring scores events at 10 Hz, and SzCORE scores samples at 1 Hz.
_EVENT_RATE = 10
# How long before and after a seizure an event still counts as finding it.
BEFORE, AFTER = 30.0, 60.0


@dataclass(frozen=True)
class Tally:
    """Counts that add up over recordings.

    `hits`, `references` and `false_alarms` are SzCORE's, after merging and splitting events. `found`,
    `seizures` and `stray_alarms` count the events as they were given, with the same tolerances.
    """

    seconds: float = 0.0
    hits: int = 0
    references: int = 0
    false_alarms: int = 0
    sample_hits: int = 0
    sample_references: int = 0
    sample_false_alarms: int = 0
    found: int = 0
    seizures: int = 0
    stray_alarms: int = 0
    delays: list[float] = field(default_factory=list)

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


def tally(
    reference: Sequence[Span],
    detected: Sequence[Span],
    duration: float,
    alarms: Sequence[float] | None = None,
) -> Tally:
    """Score one recording. Without the time of each alarm, the delay runs to the detected onset."""
    from timescoring.scoring import EventScoring, SampleScoring

    annotations = [_annotation(spans, duration) for spans in (reference, detected)]
    events, samples = EventScoring(*annotations), SampleScoring(*annotations)
    raised = list(zip(detected, alarms or [span.onset for span in detected], strict=True))
    times = [
        [time - seizure.onset for span, time in raised if _meets(span, seizure)] for seizure in reference
    ]
    return Tally(
        duration,
        *(int(events.tp), int(events.refTrue), int(events.fp)),
        *(int(samples.tp), int(samples.refTrue), int(samples.fp)),
        found=sum(map(bool, times)),
        seizures=len(reference),
        stray_alarms=sum(not any(_meets(span, seizure) for seizure in reference) for span in detected),
        delays=[min(delays) for delays in times if delays],
    )


def by_key(tallies: Iterable[tuple[str, Tally]]) -> dict[str, Tally]:
    """The sum for each patient, or each data set."""
    sums: dict[str, Tally] = defaultdict(Tally)
    for key, part in tallies:
        sums[key] += part
    return dict(sorted(sums.items()))


def event_figures(patients: Sequence[Tally]) -> dict[str, Any]:
    """SzCORE's figures, each a mean over the patients for whom it is defined, and the pooled counts."""
    total = sum(patients, Tally())
    return _mean([_rates(p.hits, p.references, p.false_alarms, p.seconds) for p in patients]) | {
        "median_delay": round(statistics.median(total.delays), 2) if total.delays else None,
        "found": total.found,
        "seizures": total.seizures,
        "false_alarms": total.false_alarms,
        "stray_alarms": total.stray_alarms,
        "hours": round(total.seconds / 3600, 3),
        "patients": len(patients),
    }


def sample_figures(patients: Sequence[Tally]) -> dict[str, Any]:
    """SzCORE's figures for each second, as a mean over patients."""
    figures = _mean([_rates(p.sample_hits, p.sample_references, p.sample_false_alarms, 0) for p in patients])
    del figures["false_alarms_per_day"]
    return figures


def share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _rates(hits: int, references: int, false_alarms: int, seconds: float) -> dict[str, float | None]:
    return {
        "sensitivity": share(hits, references),
        "precision": share(hits, hits + false_alarms),
        "f1": share(2 * hits, hits + references + false_alarms),
        "false_alarms_per_day": share(false_alarms * _DAY, seconds),
    }


def _mean(rates: Sequence[dict[str, float | None]]) -> dict[str, Any]:
    defined = {name: [value for r in rates if (value := r[name]) is not None] for name in _rates(0, 0, 0, 0)}
    return {name: statistics.fmean(values) if values else None for name, values in defined.items()}


def _meets(span: Span, seizure: Span) -> bool:
    return span.onset < seizure.end + AFTER and seizure.onset - BEFORE < span.end


def _annotation(spans: Sequence[Span], duration: float) -> Any:
    import numpy as np
    from timescoring.annotations import Annotation

    # A mask sorts the events and joins those that overlap, as timescoring expects.
    mask = np.zeros(max(math.ceil(duration), 1) * _EVENT_RATE, np.bool_)
    for span in spans:
        first = max(round(span.onset * _EVENT_RATE), 0)
        mask[first : max(round(span.end * _EVENT_RATE), first + 1)] = True
    return Annotation(mask, _EVENT_RATE)
