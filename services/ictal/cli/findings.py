"""Print what was found in a recording, for a person to read."""

from collections import Counter
from datetime import date, datetime, time, timedelta
from typing import Any

from ictal.cli import console
from ictal.cli.console import elapsed
from ictal.detection.events.export import fault_in_words
from ictal.eeg.text import counted, duration_text, listed

_STATUS_REASONS = {"continuous": "one continuous seizure", "burden": "the seizure burden of one hour"}
_LISTED_FAULTS = 6


def say_result(summary: dict[str, Any], as_json: bool) -> None:
    if not summary["assessed"]:
        reasons = ", ".join(sorted({span["reason"] for span in summary["not_assessed"]})) or "too short"
        console.warn(f"{summary['path']}: nothing was assessed ({reasons}), so no seizure is ruled out.")
    if as_json:
        console.say_json(summary)
    else:
        say_findings(summary)


def say_findings(summary: dict[str, Any]) -> None:
    """The answer first, then the events, then what is not known. `summary` is the --json line."""
    events, duration = summary["events"], summary["duration"]
    if not summary["assessed"]:
        answer = f"nothing was assessed in {console.duration(duration)}"
    elif events:
        total = sum(event["duration"] for event in events)
        found = counted(len(events), "suspected seizure")
        answer = f"{found} in {console.duration(duration)}, lasting {console.duration(total)}"
    else:
        answer = f"no seizure found in the {console.duration(summary['assessed'])} assessed"
    console.say(f"{summary['path']}: {answer}")
    if events:
        _say_events(events, summary.get("start_clock"))
        console.say(f"  Peak burden: {summary['peak_hourly_burden']:.1%} of an hour")
    for alert in summary["status_alerts"]:
        reason = _STATUS_REASONS[alert["reason"]]
        console.say(f"  SUSPECTED STATUS EPILEPTICUS at {elapsed(alert['time'])}, from {reason}")
    if duration - summary["assessed"] >= 1:
        reasons: Counter[str] = Counter()
        for span in summary["not_assessed"]:
            reasons[span["reason"]] += span["duration"]
        causes = ", ".join(
            f"{reason} {console.duration(seconds)}" for reason, seconds in reasons.most_common()
        )
        console.say(f"  Not assessed, so a seizure is not ruled out: {causes}")
    # A summary that an earlier release stored lacks these keys.
    _say_faults(summary.get("technical_events", []))
    if bridged := summary.get("bridged"):
        console.say(f"  Brief losses of samples were bridged: {duration_text(bridged)} in all")
    channels = summary["channels"]
    used = listed(channels, 24) if summary["montage"] == "custom" else counted(len(channels), "channel")
    console.say(f"  Montage {summary['montage']} ({used}), model {summary['model']}")


def _say_events(events: list[dict[str, Any]], start_clock: str | None) -> None:
    start = datetime.combine(date.min, time.fromisoformat(start_clock)) if start_clock else None
    rows = [
        (
            elapsed(event["onset"]),
            *([_clock(start, event["onset"])] if start else []),
            console.duration(event["duration"]),
            elapsed(event["alarm_time"]),
            f"{event['confidence']:.2f}",
            listed(event["channels"], 4),
        )
        for event in events
    ]
    header = ("onset", *(["clock"] if start else []), "duration", "alarm", "confidence", "channels")
    console.say_table(header, rows, indent="  ")


def _say_faults(faults: list[dict[str, Any]]) -> None:
    for fault in faults[:_LISTED_FAULTS]:
        when = f"from {elapsed(fault['onset'])} for {console.duration(fault['duration'])}"
        console.say(f"  {fault_in_words(fault['electrodes'], fault['reason'], when)}")
    if len(faults) > _LISTED_FAULTS:
        console.say(f"  And {counted(len(faults) - _LISTED_FAULTS, 'more fault')}, which --json lists")


def _clock(start: datetime, seconds: float) -> str:
    moment = start + timedelta(seconds=seconds)
    days = (moment.date() - start.date()).days
    return moment.time().isoformat("seconds") + (f" (day {days + 1})" if days else "")
