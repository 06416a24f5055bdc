"""Build the messages that describe a detection, alike for files and live streams."""

from collections.abc import Iterable

from ictal.detection import results
from ictal.detection.events.lifecycle import LifecycleState
from ictal.eeg.channels.montage import Montage
from ictal.eeg.text import listed
from ictal.server.models.registry import LoadedModel
from ictal.v1.detection_pb2 import DetectStreamResponse, NotAssessed, Setup, Summary
from ictal.v1.event_pb2 import VERDICT_SUSPECTED, Event, EventKind

_SUBSTITUTED = "The model that was chosen is no longer installed, so the one that now has its name is used."


def setup_of(loaded: LoadedModel, montage: Montage, warnings: Iterable[str]) -> Setup:
    setup = Setup(model=loaded.reference, montage=montage.name, channels=montage.channels)
    if loaded.is_substitute:
        setup.warnings.append(_SUBSTITUTED)
    setup.warnings.extend(warnings)
    if montage.missing:
        setup.warnings.append(
            f"{listed(montage.missing)} cannot be had from these channels, so seizures may be missed."
        )
    if montage.approximate:
        setup.warnings.append(
            "The channels share no reference, so the signals that the model reads are approximate."
        )
    return setup


def spans(found: Iterable[results.NotAssessed]) -> list[NotAssessed]:
    return [NotAssessed(**vars(span)) for span in found]


def technical_events(detection: results.Detection) -> list[Event]:
    return [
        Event(
            **{name: getattr(fault, name) for name in ("onset", "duration", "alarm_time", "reason", "ended")},
            kind=EventKind.Value(f"EVENT_KIND_{fault.kind.upper()}"),
            channels=fault.electrodes,
            verdict=VERDICT_SUSPECTED,
        )
        for fault in detection.technical_events
    ]


def add_signal_checks(response: DetectStreamResponse, update: results.Update) -> None:
    """`bridged` counts only this round here. The publisher makes it the recording's total."""
    response.bridged += update.bridged
    response.warnings.extend(warning.message for warning in update.warnings)


def summary_of(state: LifecycleState, duration: float) -> Summary:
    return Summary(duration=round(duration, 6), assessed=state.assessed(duration))
