"""A recipe's accuracy on real EEG, with people and sources held out: the tables of docs/model-card.md.

Usage: python benchmarks/accuracy/run.py DATA [SECTION...]. DATA holds the data sets that the card names.
"""

import argparse
import os
from functools import cache
from pathlib import Path

import tables
from adapted import adapted
from counts import Study
from folds import trained_folds
from threadpoolctl import threadpool_limits

from ictal.detection.model.recipe import load_recipe
from ictal.eeg.datasets.load import load_datasets
from ictal.learning.evaluation.splits import SplitName
from ictal.parallel import Workers

SECTIONS = ("targets", "sensitivities", "datasets", "patients", "montages", "stress", "adapted", "sources")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--recipe", default="default")
    parser.add_argument("--set", action="append", default=[], help="change the recipe, as in `ictal train`")
    parser.add_argument("--seeds", type=int, default=2, help="splits by person (default: 2)")
    parser.add_argument("--cache", type=Path, help="keep trained models here. Empty it when the code changes")
    parser.add_argument("--jobs", type=int, help="processes to use (default: one for each core)")
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {min(unknown)!r}")
    recordings, recipe = load_datasets([arguments.data]), load_recipe(arguments.recipe, arguments.set)
    # One BLAS thread, here and in the workers, as in `ictal`: more round differently, which changes the fit.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with threadpool_limits(1, "blas"), Workers(arguments.jobs) as workers:

        @cache
        def study(split: SplitName, seed: int) -> Study:
            folds = trained_folds(recordings, recipe, split, seed, workers, arguments.cache)
            return Study(recordings, folds, workers)

        for section in arguments.sections or SECTIONS:
            if section == "sources":
                tables.by_seed("whole sources left out", [study("dataset", 0)], tables.targets)
                continue
            if section == "adapted":
                tables.by_seed("adapted to one patient", [study("patient", 0)], adapted)
                continue
            studies = [study("patient", seed) for seed in range(arguments.seeds)]
            if section in ("targets", "montages", "stress"):
                tables.by_seed(section, studies, getattr(tables, section))
            else:
                getattr(tables, section)(studies)


if __name__ == "__main__":
    main()
