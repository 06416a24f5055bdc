"""Report the electrodes that have given no usable signal for about a minute."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from ictal.detection.results import ELECTRODES_LOST, QUALITY_NAMES, TechnicalEvent
from ictal.detection.windows.cutter import Cut

_LOST_AFTER = 60.0
# Good signal counts double once an electrode is lost, so half a minute of it ends the event.
_RECOVERY_SPEED = 2.0


@dataclass
class Fault:
    """One input's fault. `level` is its bad seconds less its good ones, up to `_LOST_AFTER`."""

    onset: float
    end: float = 0.0
    level: float = 0.0
    code: int = 0


class ElectrodeMonitor:
    """Keeps one event open for all the lost electrodes. When they change, it ends and another starts."""

    def __init__(self, input_names: tuple[str, ...], step: float) -> None:
        self._names = input_names
        self._step = step
        # The reference is never flat or humming, so it does not count.
        self._all = len(input_names) - ("Cz" in input_names)
        self._faults: dict[int, Fault] = {}
        self._lost: set[int] = set()
        self._open: TechnicalEvent | None = None
        self._free_from = 0.0

    def add(self, cut: Cut) -> list[TechnicalEvent]:
        """The events that start or end with these windows."""
        if cut.input_quality is None and not self._faults:
            return []
        rows = [[]] * len(cut.ends) if cut.input_quality is None else cut.input_quality.tolist()
        changes = []
        for end, known_at, codes in zip(cut.ends, cut.known_at, rows, strict=True):
            bad = {index: code for index, code in enumerate(codes) if code} if any(codes) else {}
            # With every input bad, the time is reported as not assessed, and no electrode is to blame.
            if (bad or self._faults) and len(bad) < max(self._all, 1) and self._count(bad, end):
                changes += self._review(end, known_at)
        return changes

    def finish(self, time: float) -> list[TechnicalEvent]:
        changes = self._end(time)
        self._faults, self._lost = {}, set()
        return changes

    def state(self) -> dict[str, Any]:
        return {
            "faults": [[index, vars(fault)] for index, fault in self._faults.items()],
            "lost": sorted(self._lost),
            "open": self._open and vars(self._open),
            "free_from": self._free_from,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._faults = {index: Fault(**fault) for index, fault in state["faults"]}
        self._lost, self._free_from, event = set(state["lost"]), state["free_from"], state["open"]
        self._open = event and TechnicalEvent(**event | {"electrodes": tuple(event["electrodes"])})

    def _count(self, bad: dict[int, int], end: float) -> bool:
        """Take one window, and say whether an input has just been lost or has recovered."""
        step, faults, is_due = self._step, self._faults, False
        for index, code in bad.items():
            fault = faults.get(index) or faults.setdefault(index, Fault(end - step))
            fault.end, fault.code = end, code
            fault.level += step
            if fault.level >= _LOST_AFTER:
                fault.level = _LOST_AFTER
                is_due = is_due or index not in self._lost
        for index in faults.keys() - bad.keys() if len(faults) > len(bad) else ():
            faults[index].level -= step * (_RECOVERY_SPEED if index in self._lost else 1)
            if faults[index].level <= 0:
                if index in self._lost:
                    is_due = True
                else:
                    del faults[index]
        return is_due

    def _review(self, now: float, known_at: float) -> list[TechnicalEvent]:
        # Inputs that are half-way go along, so that a cap which comes off is one event.
        faults, half = self._faults, _LOST_AFTER / 2
        added = {i for i, fault in faults.items() if fault.end == now and fault.level >= half} - self._lost
        recovered = {i for i in self._lost if faults[i].end < now and faults[i].level <= half}
        ends = [faults.pop(index).end for index in recovered]
        for index in added:
            faults[index].level = _LOST_AFTER
        self._lost = (self._lost | added) - recovered
        time = max(min(faults[index].onset for index in added) if added else max(ends), self._free_from)
        changes = self._end(time)
        if self._lost:
            code = Counter(faults[index].code for index in sorted(self._lost)).most_common(1)[0][0]
            self._open = TechnicalEvent(
                ELECTRODES_LOST,
                onset=round(time, 3),
                duration=round(now - time, 3),
                alarm_time=round(known_at, 6),
                reason=QUALITY_NAMES[code],
                electrodes=_electrodes(self._names, self._lost),
            )
            changes.append(self._open)
        self._free_from = now if self._lost else time
        return changes

    def _end(self, time: float) -> list[TechnicalEvent]:
        event, self._open = self._open, None
        return [replace(event, duration=round(time - event.onset, 3), ended=True)] if event else []


def _electrodes(names: tuple[str, ...], lost: set[int]) -> tuple[str, ...]:
    """The electrodes that no good input has. A pair that none of them explains is named whole."""
    working = {part for index, name in enumerate(names) if index not in lost for part in name.split("-")}
    found: list[str] = []
    for index in sorted(lost):
        found += [part for part in names[index].split("-") if part not in working] or [names[index]]
    return tuple(dict.fromkeys(found))
