"""The tables of run.py that share the default recipe's models."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from clips import Clip, ClipBuilder, prolonged
from counts import HEALTHY, SEED, ClipEvidence, Counts, Study, count, evaluate, rows_by_fold

from ictal.detection.model.fitted import SENSITIVITIES, Model
from ictal.eeg.channels.pairing import NAMED_MONTAGES
from ictal.learning.augmentation.synthesis.artefacts import ARTEFACTS
from ictal.learning.augmentation.synthesis.sleep import sleep
from ictal.learning.evaluation.splits import by_patient
from ictal.learning.evaluation.thresholds import episodes
from ictal.learning.training.adaptation import adapt
from ictal.learning.training.examples import patient_of
from ictal.parallel import Workers

COUNTS = ("seizures found", "median delay", "alarms, healthy", "alarms, after seizures")
HALF_AN_HOUR = 1800
OTHER_SEEDS = (1, 2, 3)


class Tables:
    """The sections that share the default recipe's models."""

    def __init__(self, study: Study, workers: Workers) -> None:
        self.study, self.workers = study, workers
        self.builder = ClipBuilder(study.recordings, study.pipeline)
        self.cold = self.builder.cold(study.recordings)
        self.warm = self.builder.after_background(study.recordings)
        self.seizing = [one for one in study.recordings if one.seizures and one.dataset == "chbmit"]

    @cached_property
    def balanced(self) -> dict[str, float]:
        return self.study.thresholds(self.study.evaluate(self.cold))

    def montages(self) -> None:
        study, counts = self.study, dict[tuple[str, str, str], Counts]()
        for montage in NAMED_MONTAGES:
            builder = ClipBuilder(study.recordings, study.pipeline, montage)
            cold = study.evaluate(self.cold if montage == "full" else builder.cold(study.recordings))
            warm = study.evaluate(
                self.warm if montage == "full" else builder.after_background(study.recordings)
            )
            for start, evaluated in (("cold", cold), ("after background", warm)):
                for level in SENSITIVITIES:
                    counts[montage, start, level] = count(evaluated, study.thresholds(cold, level))
        table(("montage", "start", "sensitivity", *COUNTS), ((*key, *x.cells()) for key, x in counts.items()))
        usual = {key[:2]: one for key, one in counts.items() if key[2] == "balanced"}
        table(
            (
                "montage",
                "start",
                "seizures found",
                "mean by patient",
                "alarms an hour, healthy",
                "ICU alarms",
            ),
            ((*key, *one.intervals(), one.alarms["icu-patterns"]) for key, one in usual.items()),
        )
        first = usual["full", "cold"]
        table(
            ("patient", "seizures", *map(", ".join, usual)),
            (
                (name, len(own), *(sum(d is not None for d in one.delays[name]) for one in usual.values()))
                for name, own in first.delays.items()
            ),
        )
        seconds = first.seconds["healthy"]
        print(f"{first.assessed['healthy'] / seconds:.1%} of {seconds / 3600:.1f} healthy hours assessed.\n")

    def stress(self) -> None:
        builder, seizing = self.builder, self.seizing

        def counted(clips: Sequence[Clip]) -> Counts:
            return count(self.study.evaluate(clips), self.balanced)

        starts = (builder.cold, builder.after_background)
        table(
            ("gain", "found, cold", "found after background"),
            ((gain, *(len(counted(start(seizing, gain)).found) for start in starts)) for gain in (0.5, 1, 2)),
        )
        lost = counted(builder.after_background(self.study.recordings, lost=("T7", "C4")))
        moved = counted(builder.transplanted(self.study.recordings, self.study.fold))
        table(
            ("", *COUNTS),
            [("T7 and C4 fall off at the join", *lost.cells()), ("added to an adult's EEG", *moved.cells())],
        )
        healthy = [one for one in self.study.recordings if one.dataset in HEALTHY]
        adults = [one for one in healthy if one.dataset == "awake-adults"]
        trials = [(sleep, adults, 180), *((artefact, healthy[::4], 30) for artefact in ARTEFACTS)]
        table(
            ("simulated", "spells", "seconds each", "alarms"),
            (
                (
                    add.__name__,
                    len(on),
                    seconds,
                    counted(builder.disturbed(on, add, seconds)).alarms["healthy"],
                )
                for add, on, seconds in trials
            ),
        )
        table(
            ("prolonged to 30 minutes", "seizures", "one unbroken alarm", "in alarm in the last 3 minutes"),
            (("cold", *self._prolonged(self.cold)), ("after background", *self._prolonged(self.warm))),
        )

    def seeds(self) -> None:
        """The same recipe on `full`, with other folds, scenes and first weights."""
        table(("seed", "cold", "after background"), self._reseeded())

    def _reseeded(self) -> Iterator[list[object]]:
        recordings, pipeline = self.study.recordings, self.study.pipeline
        for seed in OTHER_SEEDS:
            study = Study(
                recordings, pipeline, rows_by_fold(recordings, pipeline, self.workers, seed), seed=seed
            )
            cold, warm = study.evaluate(self.cold), study.evaluate(self.warm)
            yield [
                seed,
                *(" / ".join(count(evaluated, study.thresholds(cold)).cells()) for evaluated in (cold, warm)),
            ]

    def _prolonged(self, clips: Sequence[Clip]) -> tuple[int, int, int]:
        """Of each patient's first seizure of a minute or more, how many are found and stay an alarm."""
        long = [c for c in clips if c.source in self.seizing and c.source.seizures[0].duration >= 60]
        found = unbroken = lasting = 0
        for clip in {clip.source.patient: clip for clip in reversed(long)}.values():
            (evaluated,) = self.study.evaluate([prolonged(clip, self.study.pipeline.window, HALF_AN_HOUR)])
            threshold = self.balanced[patient_of(clip.source)]
            parts = episodes(evaluated.ends, evaluated.probability, evaluated.rule)
            spans = [np.ptp(evaluated.ends[x]) for x in parts if evaluated.probability[x].max() >= threshold]
            found += bool(spans)
            unbroken += max(spans, default=0) >= 0.97 * HALF_AN_HOUR
            lasting += bool(
                evaluated.probability[evaluated.ends > evaluated.duration - 180].max() >= threshold
            )
        return found, unbroken, lasting

    def adapted(self) -> None:
        """Each patient's model learns from what was recorded before their third seizure."""
        study, general, personal = self.study, list[ClipEvidence](), list[ClipEvidence]()
        for own in by_patient(study.recordings).values():
            seizures = [index for index, one in enumerate(own) if one.seizures]
            if len(seizures) < 3:
                continue
            base: Model = study.models[study.fold(own[0])]
            model = adapt(base, own[: seizures[2]], SEED)
            clips = [clip for clip in self.warm if clip.source in own[seizures[2] :]]
            strangers = [x for x in self.cold if x.source.dataset in HEALTHY]
            clips += [clip for clip in strangers if study.fold(clip.source) == study.fold(own[0])]
            general += study.evaluate(clips)
            personal += [evaluate(model, clip) for clip in clips]
        rows = []
        for name, evaluated in (("general", general), ("adapted", personal)):
            counts = count(evaluated, self.balanced)
            files = sum(one.source.dataset == "chbmit" and not one.source.seizures for one in evaluated)
            hours = counts.seconds["healthy"] / 3600
            rows.append(
                (name, counts.seizures, f"{hours:.1f}", files, *counts.cells(), counts.intervals()[0])
            )
        table(("model", "later seizures", "healthy hours", "files after", *COUNTS, "share found"), rows)


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (heads, ["---"] * len(heads)):
        print("| " + " | ".join(row) + " |")
    for cells in rows:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print()
