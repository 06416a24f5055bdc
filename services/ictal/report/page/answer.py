"""Write the findings as HTML, so that they can be read even where scripts do not run."""

from collections import Counter
from datetime import time
from html import escape

from ictal.detection.events.burden import HOUR, StatusRule, peak_burden
from ictal.detection.events.export import fault_in_words
from ictal.detection.results import GAP, TOO_SHORT, Detection
from ictal.eeg.text import counted, duration_text
from ictal.report.page.wording import moment

_REASONS = {
    GAP: "gap in the recording",
    TOO_SHORT: "too short to judge",
    "missing": "missing signal",
    "flat": "flat signal",
    "saturated": "saturated signal",
    "extreme": "extreme amplitude",
    "mains": "only mains hum",
    "calibration": "calibration wave",
}
_LISTED_ALERTS = 6


def reason_in_words(reason: str) -> str:
    return _REASONS.get(reason, reason)


def status_banner(detection: Detection, rule: StatusRule, clock: time | None) -> str:
    """The alerts for status epilepticus, or nothing."""
    alerts = detection.status_alerts
    if not alerts:
        return ""
    causes = {
        "continuous": f"one seizure of {duration_text(rule.continuous)} or more",
        "burden": f"seizures for {100 * rule.hourly_share:g}% of an hour or more",
    }
    lines = [f"at {moment(alert.time, clock)}, {causes[alert.reason]}" for alert in alerts[:_LISTED_ALERTS]]
    if len(alerts) > _LISTED_ALERTS:
        lines.append(f"and {len(alerts) - _LISTED_ALERTS} more, marked on the trends")
    return (
        '<p id="status" role="alert"><strong>Suspected status epilepticus</strong> '
        f"{escape('; '.join(lines))}.</p>"
    )


def signal_faults(detection: Detection, clock: time | None) -> list[str]:
    """The technical events and the bridged losses, a sentence each."""
    faults = detection.technical_events
    lines = [
        fault_in_words(
            fault.electrodes,
            reason_in_words(fault.reason),
            f"from {moment(fault.onset, clock)} for {duration_text(fault.duration)}",
        )
        + "."
        for fault in faults[:_LISTED_ALERTS]
    ]
    if len(faults) > _LISTED_ALERTS:
        lines.append(f"And {counted(len(faults) - _LISTED_ALERTS, 'more fault')}: see the signal quality.")
    if detection.bridged:
        lines.append(f"Brief losses of samples were bridged: {duration_text(detection.bridged)} in all.")
    return lines


def warnings_banner(doubts: list[str]) -> str:
    """What detection warned of, such as missing electrodes or a wrong unit, or nothing."""
    items = "".join(f"<li>{escape(doubt[:1].upper() + doubt[1:])}</li>" for doubt in doubts)
    return f'<div id="doubts"><strong>About this recording</strong><ol>{items}</ol></div>' if doubts else ""


def findings(detection: Detection, rule: StatusRule) -> str:
    """The seizures, their burden and the time not assessed, a card each."""
    return "".join((_seizures(detection), *_burdens(detection, rule), _not_assessed(detection)))


def _seizures(detection: Detection) -> str:
    if events := detection.events:
        longest = duration_text(max(event.duration for event in events))
        note = f"The longest lasts {longest}" if len(events) > 1 else f"It lasts {longest}"
        return _card(
            "seizures", "Detector's finding", counted(len(events), "suspected seizure"), note, "alarm"
        )
    if not detection.assessed:
        return _card(
            "seizures", "Detector's finding", "Nothing assessed", "No seizure is ruled out", "caution"
        )
    note = f"in the {duration_text(detection.assessed)} assessed. A detector can miss seizures"
    return _card("seizures", "Detector's finding", "No seizure found", note)


def _burdens(detection: Detection, rule: StatusRule) -> tuple[str, str]:
    if not detection.assessed:
        return _card("total", "Total burden", "Unknown", ""), _card(
            "peak", "Peak hourly burden", "Unknown", ""
        )
    total, peak = sum(event.duration for event in detection.events), peak_burden(detection.events)
    share = f"{min(total / detection.assessed, 1):.1%} of the {duration_text(detection.assessed)} assessed"
    worst = f"{duration_text(peak * HOUR)} in one hour; alert at {100 * rule.hourly_share:g}%"
    if detection.duration < HOUR:
        worst = f"of a full hour; only {duration_text(detection.duration)} recorded"
    return (
        _card("total", "Total burden", duration_text(total), share),
        _card(
            "peak", "Peak hourly burden", f"{peak:.1%}", worst, "alarm" if peak >= rule.hourly_share else ""
        ),
    )


def _not_assessed(detection: Detection) -> str:
    seconds: Counter[str] = Counter()
    for span in detection.not_assessed:
        seconds[reason_in_words(span.reason)] += span.duration  # type: ignore[assignment]
    if not seconds:
        return _card("not-assessed", "Not assessed", "None", "The whole recording was assessed")
    causes = ", ".join(f"{reason} {duration_text(time)}" for reason, time in seconds.most_common())
    note = f"May hold seizures: {causes}"
    return _card("not-assessed", "Not assessed", duration_text(seconds.total()), note, "caution")


def _card(name: str, title: str, figure: str, note: str, tone: str = "") -> str:
    return (
        f'<div class="card {tone}" id="{name}"><h2>{escape(title)}</h2>'
        f'<p class="figure">{escape(figure)}</p><p class="note">{escape(note)}</p></div>'
    )
