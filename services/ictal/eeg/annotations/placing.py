"""Put listed seizures on a recording's time axis, refusing what is ambiguous or lies outside."""

from datetime import date, datetime, time
from typing import NamedTuple

from ictal.eeg.annotations.listing import DAY, Entry, Listing, WrittenTime
from ictal.eeg.messages import about, warn
from ictal.eeg.recording import Recording, Span
from ictal.eeg.text import quoted
from ictal.errors import InputError

# Lists are written to the second.
_ROUNDING = 1.0
# A time of day this close to the recording is taken for a typing error, not for elapsed time.
_NEAR_MISS = 3600
_SAY_WHICH = "Put 'clock' or 'elapsed' in the column's heading to say which is meant."


class TimeAxis(NamedTuple):
    """What is known of the recording's times. `clock` is its start in seconds from midnight."""

    duration: float | None = None
    clock: float | None = None
    day: date | None = None
    gaps: tuple[Span, ...] = ()

    @classmethod
    def of_recording(cls, recording: Recording) -> "TimeAxis":
        start = recording.start_clock
        clock = (datetime.combine(date.min, start) - datetime.min).total_seconds() if start else None
        day = recording.start and recording.start.date()
        return cls(recording.duration or None, clock, day, recording.gaps)

    @classmethod
    def of_listing(cls, listing: Listing) -> "TimeAxis":
        start = listing.start or WrittenTime("")
        return cls(listing.duration, start.clock, start.dates[0] if len(start.dates) == 1 else None)

    def completed_by(self, other: "TimeAxis") -> "TimeAxis":
        start = self if self.clock is not None else other
        return TimeAxis(self.duration or other.duration, start.clock, start.day, self.gaps or other.gaps)

    def holds(self, seconds: float) -> bool:
        return seconds >= -_ROUNDING and (self.duration is None or seconds < self.duration)


def place(listing: Listing, axis: TimeAxis) -> tuple[Span, ...]:
    """The seizures in time order, with those that overlap joined."""
    if listing.fault:
        raise InputError(listing.fault)
    for message, line in listing.warnings:
        warn(listing.path, message, line)
    _warn_if_starts_differ(listing, axis)
    axis = axis.completed_by(TimeAxis.of_listing(listing))
    axis = _without_anonymised_date(listing, axis)
    by_clock = _means_clock(listing, axis)
    spans = []
    for entry in _from_recording_start(listing, axis):
        with about(listing.path, entry.line):
            spans.append(_span(entry, axis, by_clock))
        if entry.end and spans[-1].duration < _ROUNDING:
            warn(listing.path, "this seizure lasts under a second. Are its times in seconds?", entry.line)
    joined: list[Span] = []
    for span in sorted(spans):
        if joined and span.onset < joined[-1].end - 1e-6:
            joined[-1] = Span(joined[-1].onset, round(max(span.end, joined[-1].end) - joined[-1].onset, 6))
        else:
            joined.append(span)
    return tuple(joined)


def _from_recording_start(listing: Listing, axis: TimeAxis) -> list[Entry]:
    """An EDF+ file of annotations counts from its own start, unless that is only a placeholder."""
    if listing.origin is None or axis.day is None or axis.clock is None:
        return listing.entries
    shift = (listing.origin - datetime.combine(axis.day, time())).total_seconds() - axis.clock
    if abs(shift) < _ROUNDING or abs(shift) > (axis.duration or 0) + _NEAR_MISS:
        return listing.entries

    def moved(moment: WrittenTime) -> WrittenTime:
        return moment._replace(elapsed=(moment.elapsed or 0) + shift)

    return [
        entry._replace(onset=moved(entry.onset), end=entry.end and moved(entry.end))
        for entry in listing.entries
    ]


def _warn_if_starts_differ(listing: Listing, axis: TimeAxis) -> None:
    listed = TimeAxis.of_listing(listing)
    timed = [entry for entry in listing.entries if entry.onset.clock is not None]
    if timed and listing.start and listed.clock is not None and axis.clock is not None:
        apart = abs((listed.clock - axis.clock + DAY / 2) % DAY - DAY / 2)
        if apart > _ROUNDING:
            message = f"the list has the recording start at {listing.start.text}, but it starts at"
            warn(listing.path, f"{message} {_clock_text(axis.clock)}, which is used.", timed[0].line)


def _without_anonymised_date(listing: Listing, axis: TimeAxis) -> TimeAxis:
    dated = [entry for entry in listing.entries if entry.onset.dates]
    days = {day for entry in dated for day in entry.onset.dates}
    if dated and (axis.day is None or all(abs((day - axis.day).days) > 366 for day in days)):
        first = min(entry.onset.dates[0] for entry in dated)
        if len({entry.onset.dates for entry in dated}) <= 2 or (max(days) - first).days <= 1:
            message = "the recording's date is unknown or years from this one, so only times of day are used."
            warn(listing.path, message, dated[0].line)
            return axis._replace(day=None)
        with about(listing.path, dated[0].line):
            raise InputError("these dates are not the recording's. Give seconds from its start instead.")
    return axis


def _means_clock(listing: Listing, axis: TimeAxis) -> bool:
    """Whether times such as `00:21:10` are times of day. They are, unless only elapsed time fits."""
    both = [entry for entry in listing.entries if None not in (entry.onset.clock, entry.onset.elapsed)]
    if not both:
        return True
    first, duration = both[0], axis.duration
    elapsed = [entry.onset.elapsed or 0.0 for entry in both]
    ends = [entry.end.elapsed if entry.end else None for entry in both]
    in_order = all(end is None or end > onset for onset, end in zip(elapsed, ends, strict=True))
    elapsed_fits = duration is not None and in_order and all(map(axis.holds, elapsed))
    if axis.clock is not None:
        offsets = [_since_start(entry.onset.clock or 0, axis.clock) for entry in both]
        if all(map(axis.holds, offsets)):
            if elapsed_fits and abs(offsets[0] - elapsed[0]) > _ROUNDING and not first.onset.dates:
                warning = f"{quoted(first.onset.text)} may be a time of day or the time since the start."
                if first.onset.to_the_minute:
                    with about(listing.path, first.line):
                        raise InputError(f"{warning} {_SAY_WHICH}")
                warn(listing.path, f"{warning} It is read as a time of day. {_SAY_WHICH}", first.line)
            return True
        if not all((duration or 0) + _NEAR_MISS < offset < DAY - _NEAR_MISS for offset in offsets):
            return True
    if elapsed_fits:
        reading = f"{quoted(first.onset.text)} is read as {elapsed[0]:g} s from the start"
        warn(listing.path, f"{reading}, since it does not fit as a time of day. {_SAY_WHICH}", first.line)
    return not elapsed_fits


def _span(entry: Entry, axis: TimeAxis, by_clock: bool) -> Span:
    onset = _offset(entry.onset, axis, by_clock)
    seizure = f"the seizure at {quoted(entry.onset.text)}"
    if not axis.holds(onset):
        may_be_elapsed = entry.onset.elapsed is not None and axis.holds(entry.onset.elapsed)
        remedy = ", or put 'elapsed' in the column's heading if it counts from the start" * may_be_elapsed
        raise InputError(f"{seizure} lies outside its recording{_extent(axis)}. Correct the time{remedy}.")
    length = _length(entry, onset, axis, by_clock)
    if length <= 0 or onset + length <= 0:
        raise InputError(f"{seizure} does not end after it begins. Correct its end or duration.")
    if axis.duration is not None and onset + length > axis.duration + _ROUNDING:
        late = onset + length - axis.duration
        raise InputError(f"{seizure} ends {late:g} s after its recording{_extent(axis)}. Correct its end.")
    if any(gap.onset <= onset and onset + length <= gap.end for gap in axis.gaps):
        raise InputError(f"{seizure} lies in a gap, when nothing was recorded. Correct or remove it.")
    first, last = max(onset, 0.0), min(onset + length, axis.duration or float("inf"))
    return Span(round(first, 6), round(last - first, 6))


def _length(entry: Entry, onset: float, axis: TimeAxis, by_clock: bool) -> float:
    end = entry.end
    if end is None:
        return entry.duration or 0.0
    if _is_clock(end, by_clock) and axis.clock is not None and not (end.dates and axis.day):
        # The end may be past midnight. No seizure lasts 12 hours, so take the shorter way round.
        length = ((end.clock or 0) - axis.clock - onset + DAY / 2) % DAY - DAY / 2
    else:
        length = _offset(end, axis, by_clock) - onset
    slack = 60 if end.to_the_minute and _is_clock(end, by_clock) else _ROUNDING
    if entry.duration is not None and abs(entry.duration - length) > slack + 1e-6:
        raise InputError(
            f"onset and end are {length:g} s apart, but the duration is {entry.duration:g} s. "
            "Correct one of them."
        )
    return entry.duration if entry.duration and slack > _ROUNDING else round(length, 6)


def _is_clock(moment: WrittenTime, by_clock: bool) -> bool:
    return moment.clock is not None and (by_clock or moment.elapsed is None)


def _offset(moment: WrittenTime, axis: TimeAxis, by_clock: bool) -> float:
    if not _is_clock(moment, by_clock):
        return moment.elapsed or 0.0
    clock, text = moment.clock or 0.0, quoted(moment.text)
    if axis.clock is None:
        raise InputError(
            f"{text} is a time of day, but the recording's start is not known. Give seconds from its start, "
            "or put 'elapsed' in the column's heading if that is what this is."
        )
    if moment.dates and axis.day:
        offsets = [(day - axis.day).days * DAY + clock - axis.clock for day in moment.dates]
    else:
        first = _since_start(clock, axis.clock)
        offsets = [first, first + DAY] if axis.duration else [first]
    fitting = list(filter(axis.holds, offsets))
    if len(fitting) > 1:
        raise InputError(f"{text} fits more than one day of the recording. Add its date, as in 2024-03-31.")
    return (fitting or offsets)[0]


def _since_start(clock: float, start: float) -> float:
    return (clock - start + _ROUNDING) % DAY - _ROUNDING


def _extent(axis: TimeAxis) -> str:
    if axis.duration is None:
        return ""
    start = "" if axis.clock is None else f" from {_clock_text(axis.clock)}"
    return f", which runs for {axis.duration:g} s{start}"


def _clock_text(seconds: float) -> str:
    return f"{int(seconds // 3600 % 24):02}:{int(seconds // 60 % 60):02}:{int(seconds % 60):02}"
