"""Turn what the engine finds into messages, alike for files and live streams."""

from collections.abc import Iterable

from ictal.detection import results
from ictal.detection.engine import Engine
from ictal.detection.events.burden import FIVE_MINUTES, HOUR, Burden, StatusRule
from ictal.detection.windows.inputs import montage_for_model
from ictal.eeg.channels.montage import Montage, is_auto
from ictal.eeg.text import listed
from ictal.server.errors import blaming
from ictal.server.models.library import Loaded
from ictal.v1 import event_pb2
from ictal.v1.detection_pb2 import DetectionOptions, NotAssessed, Setup
from ictal.v1.event_pb2 import EVENT_KIND_SEIZURE, Event


class NotedBurden(Burden):
    """Notes the moment at which status epilepticus starts or stops, which an update is too coarse to tell."""

    def __init__(self, rule: StatusRule) -> None:
        super().__init__(rule)
        self.changes: list[tuple[float, str | None, event_pb2.Burden]] = []

    def review(self, now: float, known_at: float, *, seizing: bool) -> None:
        before = self.state.in_status
        super().review(now, known_at, seizing=seizing)
        if self.state.in_status != before:
            self.changes.append(
                (round(known_at, 6), None if before else self.alerts[-1].reason, self.at(now))
            )

    def at(self, time: float) -> event_pb2.Burden:
        short, long = (round(self.share(time, span), 4) for span in (FIVE_MINUTES, HOUR))
        return event_pb2.Burden(last_5_minutes=short, last_60_minutes=long)


def montage_for(
    loaded: Loaded, labels: tuple[str, ...], options: DetectionOptions, prefix: str = ""
) -> Montage:
    """`prefix` leads to the fields `format` and `options` in the request."""
    wanted = options.montage or "auto"
    with blaming(prefix + ("format.channels" if is_auto(wanted) else "options.montage")):
        return montage_for_model(loaded.model, labels, wanted)


def new_engine(
    loaded: Loaded, montage: Montage, rate: float, options: DetectionOptions, burden: NotedBurden
) -> Engine:
    return Engine(loaded.model, montage, rate, sensitivity=options.sensitivity or "balanced", burden=burden)


def setup_of(loaded: Loaded, montage: Montage, warnings: Iterable[str]) -> Setup:
    doubts = list(warnings)
    if montage.missing:
        doubts.append(
            f"{listed(montage.missing)} cannot be had from these channels, so seizures may be missed."
        )
    if montage.approximate:
        doubts.append("The channels share no reference, so the signals that the model reads are approximate.")
    return Setup(model=loaded.reference, montage=montage.name, channels=montage.channels, warnings=doubts)


def seizure(found: results.Event, burden: NotedBurden, *, ended: bool) -> Event:
    at_end = burden.at(found.onset + found.duration)
    return Event(kind=EVENT_KIND_SEIZURE, **vars(found), ended=ended, burden=at_end)


def spans(found: Iterable[results.NotAssessed]) -> list[NotAssessed]:
    return [NotAssessed(**vars(span)) for span in found]
