"""The default detector's accuracy on real EEG, split by person: every table of docs/model-card.md.

Usage: python benchmarks/accuracy/run.py DATA [SECTION...]. DATA holds the data sets that the card names.
"""

import argparse
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from clips import Clip, ClipBuilder
from counts import SEED, Study, count, found_at_equal_alarms, rows_by_fold
from tables import COUNTS, Tables, table
from threadpoolctl import threadpool_limits

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import Recipe, Stage, load_recipe, overridden
from ictal.eeg.datasets.load import AnnotatedRecording, load_datasets
from ictal.learning.augmentation.synthesis.artefacts import ARTEFACTS
from ictal.learning.augmentation.synthesis.sleep import sleep
from ictal.learning.evaluation.splits import patient_folds
from ictal.learning.training.examples import LabelledRows, patient_of
from ictal.parallel import Workers
from ictal.plugin import Rows
from ictal_plugins.baseline.contexts import Pool

SHARED = ("montages", "stress", "adapted", "seeds")
ABLATIONS = ("model-ablation", "scene-ablation", "published-features")
SECTIONS = (*SHARED, *ABLATIONS)
# An ablation is fitted many times over, so it learns from less. Gain varies for the rows that read it.
SMALLER = (
    "training.copies=4",
    "training.scenes.blends=3",
    "training.gain=[0.3, 2]",
    "classifier.members=2",
    "classifier.steps=1500",
)
View = Callable[[Rows], Rows]


def hiding(pattern: str) -> View:
    def view(rows: Rows) -> Rows:
        shown = np.array([not re.search(pattern, name) for name in rows.names])
        return replace(rows, values=rows.values * shown)

    return view


class Ablation:
    """Changes one thing at a time. Each variant has its own held-out thresholds."""

    def __init__(self, recordings: Sequence[AnnotatedRecording], workers: Workers) -> None:
        self._recordings, self._workers = recordings, workers
        self._base = load_recipe("ictal-1", SMALLER)
        self._training_rows = lru_cache(1)(self._collect)
        self._clips = lru_cache(1)(self._build_clips)

    def model(self) -> Iterator[list[str]]:
        base = self._base
        yield self._row("nothing", base)
        yield self._row("no background", base, hiding(":vs_"))
        yield self._row("no trend or unrest", base, hiding(":trend|:unrest"))
        yield self._row("no rhythm or spectral peak", base, hiding("rhythm|peak|concentration"))
        yield self._row("with absolute amplitude", overridden(base, ["classifier.ignored=[]"]))
        yield self._row("no accumulation of evidence", overridden(base, ["alarm.memory=0"]))
        trees = base.model_copy(update={"classifier": Stage(plugin="lightgbm", column_share=0.1)})
        pool = Pool(strongest="line_length:vs_background")
        yield self._row("channels pooled first, then LightGBM", trees, lambda rows: pool.apply(rows, {}))
        yield self._row("no infants to learn from", base, without="infants")

    def scenes(self) -> Iterator[list[str]]:
        for name, *changes in (
            ("no blended scenes", "training.scenes.blends=0"),
            ("no simulated seizures", "training.scenes.discharges=0"),
            ("no simulated sleep or artefacts", "training.scenes.sleep=0", "training.scenes.artefacts=0"),
        ):
            yield self._row(name, overridden(self._base, changes))

    def published(self) -> Iterator[list[str]]:
        base = self._base
        pairs = [Stage(plugin=name) for name in ("phase-locking", "wavelet-coherence")]
        for name, features, contexts in (
            ("SQI", [Stage(plugin="sqi")], []),
            ("envelope PLV", [Stage(plugin="envelope-locking", window=4)], []),
            ("PS and CA", pairs, [Stage(plugin="connections")]),
        ):
            stages = {"features": (*base.features, *features), "contexts": (*contexts, *base.contexts)}
            yield self._row(f"with {name}", base.model_copy(update=stages))

    def _row(self, name: str, recipe: Recipe, view: View = lambda rows: rows, without: str = "") -> list[str]:
        shared = recipe.model_copy(update={"classifier": self._base.classifier, "alarm": self._base.alarm})
        study = Study(self._recordings, Pipeline(recipe), self._training_rows(shared, without), view)
        cold, warm, moved, asleep, disturbed = map(study.evaluate, self._clips(recipe.features))
        thresholds = study.thresholds(cold)
        return [
            name,
            *(" / ".join(count(evaluated, thresholds).cells()) for evaluated in (cold, warm)),
            " / ".join(f"{found_at_equal_alarms(evaluated):.0f}" for evaluated in (cold, warm, moved)),
            *(str(count(evaluated, thresholds).alarms["healthy"]) for evaluated in (asleep, disturbed)),
        ]

    def _collect(self, recipe: Recipe, without: str) -> list[LabelledRows]:
        return rows_by_fold(self._recordings, Pipeline(recipe), self._workers, without=without)

    def _build_clips(self, features: tuple[Stage, ...]) -> list[list[Clip]]:
        everyone = self._recordings
        builder = ClipBuilder(everyone, Pipeline(self._base.model_copy(update={"features": features})))
        adults = [one for one in everyone if one.dataset == "awake-adults"]
        folds = patient_folds(everyone, self._base.evaluation.folds, SEED)
        kinds = len(ARTEFACTS)
        return [
            builder.cold(everyone),
            builder.after_background(everyone),
            builder.transplanted(everyone, lambda source: folds[patient_of(source)]),
            builder.disturbed(adults, sleep, 180),
            [
                clip
                for at, add in enumerate(ARTEFACTS)
                for clip in builder.disturbed(adults[at::kinds], add, 30)
            ],
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--jobs", type=int, help="processes to use (default: one for each core)")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {min(unknown)!r}")
    wanted = arguments.sections or SECTIONS
    recordings = load_datasets([arguments.data])
    # One BLAS thread, here and in the workers, as in `ictal`: more round differently, which changes the fit.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with threadpool_limits(1, "blas"), Workers(arguments.jobs) as workers:
        if shared := [name for name in wanted if name in SHARED]:
            pipeline = Pipeline(load_recipe("ictal-1"))
            tables = Tables(Study(recordings, pipeline, rows_by_fold(recordings, pipeline, workers)), workers)
            for name in shared:
                getattr(tables, name)()
        ablation = Ablation(recordings, workers)
        parts = dict(zip(ABLATIONS, (ablation.model, ablation.scenes, ablation.published), strict=True))
        if chosen := [parts[name] for name in wanted if name in parts]:
            print(f"Each group of four is: {' / '.join(COUNTS)}.")
            print("At equal alarms: seizures found cold / after background / added to an adult's EEG.\n")
            heads = (
                "change",
                "cold",
                "after background",
                "at equal alarms",
                "alarms in sleep",
                "in artefacts",
            )
            table(heads, (row for part in chosen for row in part()))


if __name__ == "__main__":
    main()
