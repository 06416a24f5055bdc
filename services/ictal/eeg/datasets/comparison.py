"""Pair reference seizures with detected events, recording by recording."""

import os
from collections import defaultdict
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from ictal.eeg.annotations.listing import Listing
from ictal.eeg.annotations.placing import TimeAxis, place
from ictal.eeg.annotations.seizures import choose_listing
from ictal.eeg.datasets.folders import plain_path
from ictal.eeg.datasets.inventory import Item, take_inventory
from ictal.eeg.datasets.naming import bare_key
from ictal.eeg.datasets.patients import case_of, folder_patient
from ictal.eeg.messages import located, warn, warn_left_out
from ictal.eeg.recording import Span
from ictal.eeg.text import listed
from ictal.errors import InputError

# Lists give a recording's length to the second, or work it out from two times of day.
_SAME_LENGTH_SECONDS = 2


class ListPair(NamedTuple):
    """One recording's two lists. `alarm_times` has one for each detected event, where the list gives them."""

    name: str
    patient: str
    duration: float
    reference: tuple[Span, ...]
    detected: tuple[Span, ...]
    alarm_times: tuple[float, ...] | None


def pair_lists(reference: Path, detected: Path) -> list[ListPair]:
    """Each side is a list, a recording with its annotations, or a folder of either."""
    reference, detected = plain_path(reference), plain_path(detected)
    # Where one side lies within the other, it must not be scored against itself.
    truths = take_inventory(reference, None if reference.is_relative_to(detected) else detected)
    findings = take_inventory(detected, None if detected.is_relative_to(reference) else reference)
    top = Path(os.path.commonpath([truth.path.parent for truth in truths]))
    if not detected.is_dir() and len(findings) == 1 and (not reference.is_dir() or len(truths) == 1):
        listings = [truth.listing for truth in truths]
        chosen = choose_listing(listings, findings[0].name, TimeAxis.of_listing(findings[0].listing))
        return [_pair(next(truth for truth in truths if truth.listing is chosen), findings[0], top)]
    matches = list(_match(truths, findings))
    if not any(finding for _, finding in matches):
        names = listed([truth.title for truth in truths], 3)
        raise InputError(
            located(
                detected,
                f"nothing here is named after the reference's recordings ({names}). Check both paths.",
            )
        )
    if not detected.is_dir() and len(findings) == 1:
        matches = [match for match in matches if match[1]]
    _warn_of_unmatched(matches, findings, reference, detected)
    pairs, faults = [], []
    for truth, finding in matches:
        try:
            pairs.append(_pair(truth, finding, top))
        except InputError as error:
            faults.append((truth.title, error))
    for name, fault in faults if pairs else faults[1:]:
        warn_left_out(name, fault)
    if not pairs:
        raise faults[0][1]
    return pairs


def _match(truths: list[Item], findings: list[Item]) -> Iterator[tuple[Item, Item | None]]:
    """By name; where several share one, by their folders too."""
    namesakes: dict[str, tuple[list[Item], list[Item]]] = defaultdict(lambda: ([], []))
    for side, items in enumerate((truths, findings)):
        for item in items:
            namesakes[bare_key(item.name)][side].append(item)
    for truth in truths:
        same_name, candidates = namesakes[bare_key(truth.name)]
        if len(same_name) > 1 or len(candidates) > 1:
            best = max((_path_similarity(truth, one) for one in candidates), default=(False, 0))
            candidates = [
                one
                for one in candidates
                if _path_similarity(truth, one)
                == best
                == max(_path_similarity(other, one) for other in same_name)
            ]
            tied = [
                other for other in same_name for one in candidates if _path_similarity(other, one) == best
            ]
            if len(tied) > 1:
                raise InputError(
                    located(
                        candidates[0].listing.path,
                        f"several lists are named after {truth.title}, and their folders do not tell "
                        "which belong together. Keep one on each side, or mirror the reference's folders.",
                    )
                )
        yield truth, next(iter(candidates), None)


def _path_similarity(first: Item, second: Item) -> tuple[bool, int]:
    """Whether the names are identical, and how many of the innermost folders are the same."""
    same = (
        one.name == other.name for one, other in zip(first.path.parents, second.path.parents, strict=False)
    )
    return first.key == second.key, sum(takewhile(bool, same))


def _warn_of_unmatched(
    matches: list[tuple[Item, Item | None]], findings: list[Item], reference: Path, detected: Path
) -> None:
    if missing := [truth.title for truth, finding in matches if finding is None]:
        warn(detected, f"there is no list for {listed(missing, 3)}, so any seizures there count as missed.")
    matched = {id(finding) for _, finding in matches}
    if extra := [finding.title for finding in findings if id(finding) not in matched]:
        warn(
            reference, f"no seizure list covers {listed(extra, 3)}, so what was detected there is not scored."
        )


def _pair(truth: Item, finding: Item | None, top: Path) -> ListPair:
    listing = finding.listing if finding else Listing(truth.path)
    own, other = truth.axis.completed_by(TimeAxis.of_listing(truth.listing)), TimeAxis.of_listing(listing)
    if finding:
        other = finding.axis.completed_by(other)
    # A detector copies the start from the recording's header, or writes midnight if it has none.
    start = truth.axis.completed_by(other if other.clock else own).completed_by(other)
    axis = start._replace(duration=own.duration or other.duration)
    seizures, events = place(truth.listing, axis), place(listing, other.completed_by(axis))
    if own.duration and other.duration and abs(own.duration - other.duration) > _SAME_LENGTH_SECONDS:
        lengths = f"the recording lasts {other.duration:g} s here, but {own.duration:g} s in the reference"
        warn(listing.path, f"{lengths}, which is used. Are they of the same recording?")
    duration = axis.duration or max((span.end for span in (*seizures, *events)), default=0.0)
    if not axis.duration:
        warn(
            truth.listing.path,
            "neither list gives the recording's length, so it is taken to end with the last event, and "
            "false alarms per day are overstated. Add a recordingDuration column.",
        )
    case = case_of(truth.path)
    patient = f"{case.home.name}/{case.patient}" if case else truth.listing.patient
    alarms = listing.alarm_times if len(listing.alarm_times or ()) == len(events) else None
    return ListPair(
        truth.name,
        patient or folder_patient(truth.path, top) or truth.name,
        duration,
        seizures,
        events,
        alarms,
    )
