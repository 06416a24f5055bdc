"""The seven zones around a seizure, and how often a record's consensus falls in each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.eeg.recording import Span
from ictal.learning.evaluation.figures import verdict_figures
from ictal.learning.studies.records import Record

ZONES = range(1, 8)
NO_ZONE = 8
# Seconds before onset at which zones 2 to 7 begin.
_STARTS = (60, 120, 180, 240, 300, 1300)


def zones_at(times: NDArray[np.float64], seizures: Sequence[Span]) -> NDArray[np.intp]:
    """The zone of each time. Where the zones of two seizures overlap, the lower number holds."""
    zones = np.full(len(times), NO_ZONE, np.intp)
    for seizure in seizures:
        own = np.where(times >= seizure.onset, 1, 2 + np.searchsorted(_STARTS, seizure.onset - times))
        zones = np.where(times < seizure.end, np.minimum(zones, own), zones)
    return zones


def zone_figures(records: Sequence[Record], abnormal: NDArray[np.bool_]) -> list[dict[str, Any]]:
    """Each zone's figures, from the records that reach into it and the records with no seizure.

    A hit is an abnormal record whose median peak time lies in the zone. A zone that no record reaches
    into has no figures.
    """
    pairs = [(record, record.source.seizures) for record in records]
    reached = [set(zones_at(record.times, own).tolist()) for record, own in pairs]
    pointed_at = np.array([zones_at(np.array([record.median]), own)[0] for record, own in pairs])
    is_free = np.array([not own for _, own in pairs])
    results = []
    for zone in ZONES:
        has_zone = np.array([zone in zones for zones in reached])
        scored = has_zone | (is_free & has_zone.any())
        called = abnormal & (is_free | (pointed_at == zone))
        counts = {"zone": zone, "records": int(has_zone.sum())}
        results.append(counts | verdict_figures(has_zone[scored], called[scored]))
    return results
