"""Turn scored windows into updates, and account for every second as assessed or not."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.detection.events.alarm import Alarm, AlarmState
from ictal.detection.events.burden import FIVE_MINUTES, HOUR, Burden, BurdenState
from ictal.detection.events.coverage import CoverageMonitor
from ictal.detection.events.electrodes import ElectrodeMonitor
from ictal.detection.results import (
    GAP,
    NONE_SELECTED,
    PLUGIN_FAILED,
    PUBLIC_QUALITY,
    QUALITY_NAMES,
    TOO_SHORT,
    NotAssessed,
    StreamWarning,
    TechnicalEvent,
    Update,
    extend_not_assessed,
)
from ictal.detection.scoring.scorer import Scored
from ictal.detection.windows.cutter import Break, Cut
from ictal.errors import PluginError


class EventTracker:
    """Feeds one stream's alarm and burden, and collects what they report."""

    def __init__(
        self, alarm: Alarm, burden: Burden, channels: int, electrodes: ElectrodeMonitor | None = None
    ) -> None:
        self._alarm = alarm
        self._burden = burden
        self._electrodes = electrodes
        self._coverage = CoverageMonitor()
        self._no_quality = np.empty((0, channels), np.uint8)
        self._covered = 0.0
        self._error: PluginError | None = None
        self._clear()

    def add(self, item: Cut | Break, scored: Scored) -> None:
        """Take the stream's next item, with what its scorer made of it."""
        if isinstance(item, Cut):
            self._add_windows(item, scored)
        else:
            self._add_break(item)

    def _add_windows(self, cut: Cut, scored: Scored) -> None:
        probability, involvement, error = scored
        alarm, burden, coverage = self._alarm, self._burden, self._coverage
        for index, raw in enumerate(probability.tolist()):
            end, known_at = cut.ends[index], cut.known_at[index]
            self._probability.append(alarm.observe(end, known_at, raw, involvement[index]))
            if raw != raw:
                reason = PLUGIN_FAILED if error else _commonest_fault(cut.quality[index])
                self._add_unassessed(self._covered, end, reason, known_at)
            else:
                if cut.bridged:
                    self._bridged += cut.bridged[index]
                if coverage.open:
                    self._technical += coverage.add_assessed(end)
            self._covered = end
            if alarm.sounding or burden.state.in_status:
                self._review_burden(known_at)
        self._times += cut.ends
        self._quality.append(cut.quality if cut.input_quality is None else PUBLIC_QUALITY[cut.quality])
        if self._electrodes:
            self._technical += self._electrodes.add(cut)
        self._error = self._error or error

    def _add_break(self, stop: Break) -> None:
        was_sounding, is_last = self._alarm.sounding, stop.end == stop.onset
        if is_last:
            self._alarm.interrupt()
        else:
            self._alarm.pause(stop.end, is_brief=stop.is_brief)
        if was_sounding and not self._alarm.sounding:
            event = self._alarm.ended[-1]
            self._burden.record(event.onset, event.onset + event.duration)
        self._add_unassessed(self._covered, stop.onset, TOO_SHORT, stop.end)
        if stop.onset:
            self._add_unassessed(stop.onset, stop.end, GAP, stop.end)
        else:
            # The signal has not come and gone: it starts here, as when a stream resumes without its state.
            extend_not_assessed(self._not_assessed, stop.onset, stop.end, GAP)
        self._covered = stop.end
        if is_last:
            self._technical += self._coverage.finish()
            self._technical += self._electrodes.finish(stop.end) if self._electrodes else []

    def _add_unassessed(self, onset: float, end: float, reason: str, known_at: float) -> None:
        extend_not_assessed(self._not_assessed, onset, end, reason)
        self._technical += self._coverage.add_unassessed(onset, end, reason, known_at)

    def take_update(self, warnings: tuple[StreamWarning, ...] = ()) -> Update:
        """All that was added since the last update."""
        update = Update(
            times=np.array(self._times, np.float64),
            probability=np.array(self._probability, np.float32),
            quality=np.concatenate(self._quality) if self._quality else self._no_quality,
            started=tuple(self._alarm.started),
            ended=tuple(self._alarm.ended),
            not_assessed=tuple(self._not_assessed),
            status_alerts=tuple(self._burden.alerts),
            status_epilepticus=self._burden.state.in_status,
            burden_5_minutes=self._burden.share(self._covered, FIVE_MINUTES),
            burden_60_minutes=self._burden.share(self._covered, HOUR),
            error=self._error,
            bridged=self._bridged,
            technical_events=tuple(self._technical),
            warnings=warnings,
        )
        self._clear()
        return update

    def state(self) -> dict[str, Any]:
        return {
            "covered": self._covered,
            "alarm": vars(self._alarm.state),
            "burden": vars(self._burden.state),
            "coverage": self._coverage.state(),
            "electrodes": self._electrodes and self._electrodes.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._covered = state["covered"]
        self._alarm.state = AlarmState(**state["alarm"])
        self._burden.state = BurdenState(**state["burden"])
        # Snapshot 1 has neither.
        if "coverage" in state:
            self._coverage.restore(state["coverage"])
        if "electrodes" in state and self._electrodes:
            self._electrodes.restore(state["electrodes"])

    def _review_burden(self, known_at: float) -> None:
        state = self._alarm.state
        if self._alarm.sounding and state.onset is not None:
            self._burden.record(state.onset, state.offset)
        self._burden.review(self._covered, known_at, seizing=self._alarm.sounding)

    def _clear(self) -> None:
        self._times: list[float] = []
        self._probability: list[float] = []
        self._quality: list[NDArray[np.uint8]] = []
        self._not_assessed: list[NotAssessed] = []
        self._technical: list[TechnicalEvent] = []
        self._bridged = 0.0
        self._error = None
        self._alarm.started.clear()
        self._alarm.ended.clear()
        self._burden.alerts.clear()


def _commonest_fault(quality: NDArray[np.uint8]) -> str:
    faults = np.bincount(quality, minlength=len(QUALITY_NAMES))[1:]
    # With no faulty channel, a plugin must have left every channel out.
    return QUALITY_NAMES[1 + int(faults.argmax())] if faults.any() else NONE_SELECTED
