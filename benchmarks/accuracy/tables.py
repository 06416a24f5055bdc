"""The tables of the model card. Each figure is measured once for each seed."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from counts import ASLEEP, AWAKE, Study, among, found_at_equal_alarms, seizure_free, with_seizures
from scenarios import LOOPED_SECONDS, Scenario
from traces import Trace

from ictal.detection.model.fitted import SENSITIVITIES
from ictal.eeg.channels.pairing import NAMED_MONTAGES

Figures = Iterator[tuple[str, float]]
_FULL_CAP = ("awake-adults", "awake-children", "chbmit-minutes", "infants")
# The same as in `anaesthesia`, so that the silence there can be set against what one channel finds.
_ONE_CHANNEL = "Fp1-F7"


def targets(study: Study, sensitivity: str = "balanced") -> Figures:
    cold = study.cold
    for name, traces in (
        ("chbmit, cold", among(cold, ["chbmit"])),
        ("chbmit, after background", study.after_background),
        ("siena", among(cold, ["siena"])),
        ("newborns", among(cold, ["newborns"])),
    ):
        delays = study.delays(with_seizures(traces), sensitivity)
        yield f"{name}: seizures found, of {_seizures(traces)}", len(delays)
        yield f"{name}: median delay, s", float(np.median(delays)) if delays else np.nan
    for name, datasets in (("awake and asleep", AWAKE + ASLEEP), ("awake", AWAKE), ("asleep", ASLEEP)):
        traces = among(cold, datasets)
        yield f"{name}: alarms in {_hours(traces):.1f} h", study.alarms(traces, sensitivity)
    sedated = among(cold, ["anaesthesia"])
    updates = [one.replay(study.threshold(one, sensitivity)) for one in sedated]
    events = [event for update in updates for event in update.ended]
    yield f"anaesthesia: alarms in {_hours(sedated):.1f} h", len(events)
    yield "anaesthesia: time in alarm, %", sum(event.duration for event in events) / _hours(sedated) / 36
    yield "anaesthesia: status alerts", sum(len(update.status_alerts) for update in updates)
    for name, traces in (("cold", among(cold, ["chbmit"])), ("after background", study.after_background)):
        files = len(seizure_free(traces))
        yield f"{files} files after seizures, {name}: alarms", study.alarms(traces, sensitivity)


def sensitivities(studies: Sequence[Study]) -> None:
    figures = [[dict(targets(study, level)) for study in studies] for level in SENSITIVITIES]
    table(
        ("mean of the seeds", *SENSITIVITIES),
        ([name, *(_cell(np.mean([x[name] for x in own])) for own in figures)] for name in figures[0][0]),
    )


def datasets(studies: Sequence[Study]) -> None:
    def row(name: str) -> list[str]:
        own = [(study, among(study.cold, [name])) for study in studies]
        traces = own[0][1]
        return [
            name,
            f"{_hours(traces):.1f}",
            f"{100 * sum(one.assessed for one in traces) / 3600 / _hours(traces):.0f}",
            str(_seizures(traces)),
            _cell(np.mean([len(study.delays(with_seizures(theirs))) for study, theirs in own])),
            _cell(np.mean([study.alarms(theirs) for study, theirs in own])),
        ]

    heads = ("data set", "hours", "assessed, %", "seizures", "found", "alarms in seizure-free files")
    table(heads, map(row, sorted({source.dataset for source in studies[0].recordings})))


def patients(studies: Sequence[Study]) -> None:
    def row(name: str) -> list[str]:
        def found(study: Study, traces: Sequence[Trace]) -> int:
            return len(study.delays([one for one in with_seizures(traces) if one.source.patient == name]))

        return [
            name.removeprefix("sub-"),
            str(sum(len(one.seizures) for one in studies[0].of("chbmit") if one.patient == name)),
            _cell(np.mean([found(study, among(study.cold, ["chbmit"])) for study in studies])),
            _cell(np.mean([found(study, study.after_background) for study in studies])),
        ]

    names = sorted({source.patient for source in studies[0].of("chbmit")})
    table(("patient", "seizures", "found, cold", "found after background"), map(row, names))


def montages(study: Study) -> Figures:
    for montage in (*NAMED_MONTAGES, _ONE_CHANNEL):
        healthy = study.run([Scenario(source, montage=montage) for source in study.of(*_FULL_CAP)])
        yield f"{montage}: alarms in {_hours(healthy):.1f} h awake and asleep", study.alarms(healthy)
        for start, background in (("cold", False), ("after background", True)):
            traces = study.chbmit(background=background, montage=montage)
            seizing, calm = with_seizures(traces), [*healthy, *seizure_free(traces)]
            yield f"{montage}, {start}: seizures found", len(study.delays(seizing))
            yield f"{montage}, {start}: alarms after seizures", study.alarms(traces)
            yield f"{montage}, {start}: found at equal alarms, %", 100 * found_at_equal_alarms(seizing, calm)


def stress(study: Study) -> Figures:
    for gain in (0.5, 1, 2):
        traces = study.run([Scenario(one, gain=gain) for one in study.of("chbmit") if one.seizures])
        yield f"gain of {gain}: seizures found, cold", len(study.delays(traces))
    yield from _long_seizures(study)
    yield from _changes_of_state(study)


def _long_seizures(study: Study) -> Figures:
    """The longest seizure of each patient, if it lasts 30 s, looped for 30 minutes."""
    seizing = sorted((x for x in study.of("chbmit") if x.seizures), key=lambda x: x.seizures[0].duration)
    longest = {one.patient: one for one in seizing if one.seizures[0].duration >= 30}.values()
    for name, start in (("cold", "cold"), ("after background", "background")):
        traces = study.run([Scenario(one, start, study.same_patient(one), looped=True) for one in longest])
        updates = [one.replay(study.threshold(one)) for one in traces]
        unbroken = [len(x.ended) == 1 and x.ended[0].duration > 0.95 * LOOPED_SECONDS for x in updates]
        title = f"30 minutes of seizure in {len(traces)} patients, {name}"
        yield f"{title}: one unbroken alarm", sum(unbroken)
        yield f"{title}: status alert", sum(bool(update.status_alerts) for update in updates)


def _changes_of_state(study: Study) -> Figures:
    """A waking adult's EEG turns at once into sleep or anaesthesia of three times its size."""
    awake = {study.folds.fold_of[one.path]: one for one in study.of("awake-adults")}
    sources = study.of("anaesthesia", "infants", "sleep-deep")
    traces = study.run([Scenario(one, "change", [awake[study.folds.fold_of[one.path]]]) for one in sources])
    updates = [one.replay(study.threshold(one)) for one in traces]
    events = [event for update in updates for event in update.ended]
    title = f"{len(traces)} abrupt changes of state"
    yield f"{title}: alarms in the first minute", sum(event.alarm_time < 60 for event in events)
    yield f"{title}: longest alarm, s", max((event.duration for event in events), default=0)
    yield f"{title}: status alerts", sum(len(update.status_alerts) for update in updates)


def by_seed(title: str, studies: Sequence[Study], measure: Callable[[Study], Figures]) -> None:
    figures = [dict(measure(study)) for study in studies]
    table(
        (title, "mean", *(f"seed {seed}" for seed in range(len(studies)))),
        (
            [name, _cell(np.mean([own[name] for own in figures])), *(_cell(own[name]) for own in figures)]
            for name in figures[0]
        ),
    )


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"| {' | '.join(heads)} |\n|---{'|--:' * (len(heads) - 1)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def _cell(value: float) -> str:
    return f"{round(float(value), 2 if abs(value) < 1 else 1):g}"


def _hours(traces: Sequence[Trace]) -> float:
    return sum(one.duration for one in traces) / 3600


def _seizures(traces: Sequence[Trace]) -> int:
    return sum(len(one.source.seizures) for one in traces)
