"""`ictal study separability`."""

import re
import statistics
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

from ictal.cli import console, options
from ictal.eeg.datasets.load import load_datasets
from ictal.learning.studies.onsets import onset_views
from ictal.learning.studies.separability import ALPHA, BANDS, SWEEP, Design, separability
from ictal.parallel import Workers
from ictal.report.onset import draw_onset
from ictal.report.pictures import check_picture


def command(
    datasets: options.Datasets,
    threshold: Annotated[
        float, Option(metavar="T", help="Keep channels with an SQI within T of 0 or 1.")
    ] = 0.1,
    sweep: Annotated[
        list[float] | None,
        Option(
            metavar="T",
            help="A threshold to try for each patient. Can be repeated.  [default: 0.05, 0.1, 0.15]",
        ),
    ] = None,
    spacing: Annotated[Literal["log", "linear"], Option(help="How the wavelets are spread.")] = "log",
    permutations: Annotated[
        int,
        Option(metavar="N", min=1, max=10**7, help="The test is exact if N is at least 2 to the patients."),
    ] = 1000,
    pictures: Annotated[
        Path | None, Option(metavar="FOLDER", help="Draw time-frequency power and SQI for each patient.")
    ] = None,
    montage: options.MontageName = "auto",
    unit: options.Unit = None,
    channel: options.Rename = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    as_json: options.Json = False,
) -> None:
    """Test whether SQI channel selection sets seizures further apart."""
    if pictures:
        check_picture(pictures / "patient.png")
    design = Design(threshold, tuple(sweep or SWEEP), spacing, montage, permutations, seed)
    recordings = load_datasets(datasets, unit=unit, rename=options.parse_renames(channel))
    with console.progress() as watcher, Workers(jobs, watcher=watcher) as workers:
        result = separability(recordings, design, workers)
        if pictures:
            for patient, view in onset_views(recordings, design, workers):
                draw_onset(pictures / (re.sub(r"[^\w-]+", "_", patient) + ".png"), patient, view)
    if as_json:
        console.say_json(result)
    else:
        _say(result)


def _say(result: dict[str, Any]) -> None:
    patients = result["patients"]
    console.say(f"ASSMD with all channels / with those selected at t = {result['threshold']:g}:")
    console.say_table(
        ("patient", "compared with", *BANDS),
        (
            (
                name,
                f"{own['compared_with']} seizures",
                *(f"{own['all'][b]:.2f} / {own['selected'][b]:.2f} {own['effect'][b]}" for b in BANDS),
            )
            for name, own in patients.items()
        ),
    )
    console.say()
    console.say(f"One-tailed paired permutation test, at most {result['permutations']} permutations:")
    console.say_table(
        ("band", "all", "selected", "p", f"under {ALPHA:g}"),
        (
            (
                band,
                f"{t['all']:.3f}",
                f"{t['selected']:.3f}",
                f"{t['p']:.4f}",
                "yes" if t["significant"] else "no",
            )
            for band, t in result["tests"].items()
        ),
    )
    console.say()
    console.say("Mean ASSMD of the bands at each threshold. The best is chosen on this same data:")
    tried = [f"{point['threshold']:g}" for point in next(iter(patients.values()))["sweep"]]
    console.say_table(
        ("patient", *tried, "best"),
        (
            (
                name,
                *(f"{statistics.fmean(point[band] for band in BANDS):.3f}" for point in own["sweep"]),
                f"{own['best_threshold']:g}",
            )
            for name, own in patients.items()
        ),
    )
