"""`ictal study envelope`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ictal.cli import console, options
from ictal.cli.console import percent
from ictal.detection.model.recipe import load_recipe
from ictal.eeg.datasets.load import AnnotatedRecording, load_datasets
from ictal.eeg.text import counted
from ictal.errors import InputError
from ictal.learning.studies.calibration import score_records
from ictal.learning.studies.records import RHO, SIGMA, classify_records, consensus, read_records
from ictal.parallel import Workers
from ictal.report.calibration import draw_calibration
from ictal.report.pictures import check_picture

_SHARES = ("sensitivity", "specificity", "accuracy")


def command(
    paths: Annotated[
        list[Path],
        Argument(metavar="PATH...", help="Recordings to judge, or data sets to score and calibrate on."),
    ],
    rho: Annotated[
        float,
        Option(metavar="R", min=0, max=100, help="How near the median peak time counts, in percent of it."),
    ] = RHO,
    sigma: Annotated[
        str, Option(metavar="N|N%", help="A record is abnormal when more channels than this are near.")
    ] = SIGMA,
    plot: Annotated[
        Path | None, Option(metavar="PICTURE", help="Draw the calibration heat-maps (.png, .svg or .pdf).")
    ] = None,
    montage: options.MontageName = "auto",
    unit: options.Unit = None,
    channel: options.Rename = None,
    overrides: options.Overrides = None,
    jobs: options.Jobs = None,
    as_json: options.Json = False,
) -> None:
    """Judge whole records by envelope consensus, with zones and calibration."""
    folders = [path for path in paths if path.is_dir()]
    if folders and len(folders) < len(paths):
        other = next(path for path in paths if not path.is_dir())
        raise InputError(f"{other} is not a folder. Give either data sets or single recordings.")
    if plot and not folders:
        raise InputError("--plot draws a calibration, which needs marked seizures. Give a data set.")
    if plot:
        check_picture(plot)
    recipe = load_recipe("envelope", overrides or ())
    # A bad sigma is refused before the long work.
    consensus(recipe, rho, sigma)
    rename = options.parse_renames(channel)
    # A verdict needs no marked seizures, so single recordings are taken as they are.
    unmarked = [AnnotatedRecording(path, "", "", None, (), unit, tuple(rename.items())) for path in paths]
    sources = load_datasets(folders, unit=unit, rename=rename) if folders else unmarked
    with console.progress() as watcher, Workers(jobs, watcher=watcher) as workers:
        records = read_records(sources, recipe, montage, workers)
    verdicts = [
        {
            "path": str(record.source.path),
            "abnormal": bool(abnormal),
            "median_peak": record.median,
            "inside": int(inside),
            "channels": record.channels,
        }
        for record, abnormal, inside in zip(
            records, *classify_records(records, recipe, rho, sigma), strict=True
        )
    ]
    result: dict[str, Any] = {"rho": rho, "sigma": sigma, "records": verdicts}
    if folders:
        result |= score_records(records, recipe, rho, sigma)
    if as_json:
        console.say_json(result)
    elif folders:
        _say_scores(result)
    else:
        _say_verdicts(result)
    if plot:
        draw_calibration(plot, result)


def _say_verdicts(result: dict[str, Any]) -> None:
    console.say_table(
        (
            "recording",
            "median peak",
            f"channels within {result['rho']:g}%",
            f"verdict at sigma {result['sigma']}",
        ),
        (
            (
                record["path"],
                console.elapsed(record["median_peak"]),
                f"{record['inside']} of {record['channels']}",
                "abnormal" if record["abnormal"] else "normal",
            )
            for record in result["records"]
        ),
    )


def _say_scores(result: dict[str, Any]) -> None:
    given = f"rho {result['rho']:g}, sigma {result['sigma']}"
    choices = {
        "fixed": given,
        "tuned": "each patient's best (OPTIMISTIC)",
        "by_patient": "the best for the other patients",
    }
    console.say(f"{counted(len(result['records']), 'whole record')}, as means over patients:")
    console.say_table(("pair", *_SHARES), ((title, *_cells(result[key])) for key, title in choices.items()))
    console.say()
    console.say(f"Zones, at {given}. Zone 1 is the seizure, and higher ones lie further before it:")
    console.say_table(
        ("zone", "records", *_SHARES),
        ((zone["zone"], zone["records"], *_cells(zone)) for zone in result["zones"]),
    )
    console.say()
    console.say("Each patient's best pair, chosen and scored on the same records:")
    console.say_table(
        ("patient", "records", "with seizures", "rho", "sigma", *_SHARES),
        (
            (
                name,
                own["records"],
                own["seizure_records"],
                own["tuned"]["rho"],
                f"{own['tuned']['sigma']}%",
                *_cells(own["tuned"]["figures"]),
            )
            for name, own in result["patients"].items()
        ),
    )


def _cells(figures: Mapping[str, Any] | None) -> list[str]:
    return [percent(figures[share] if figures else None) for share in _SHARES]
