"""`ictal detect`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ictal.archive.job import DetectionJob
from ictal.archive.plan import is_one_file, plan_many, plan_one
from ictal.archive.run import run_archive
from ictal.cli import console, options
from ictal.cli.findings import say_result
from ictal.detection.events.burden import StatusRule
from ictal.detection.model_file import load_model
from ictal.detection.offline import Settings
from ictal.eeg.channels.montage import nominal_channels
from ictal.eeg.readers.open import open_recording
from ictal.errors import IctalError, InputError
from ictal.parallel import Workers

_STATUS = StatusRule()


def command(
    paths: Annotated[
        list[Path], Argument(metavar="PATH...", help="Recordings, or folders to search.", readable=False)
    ],
    model: options.ModelSource = None,
    montage: options.MontageName = "auto",
    sensitivity: options.Sensitivity = "balanced",
    background: Annotated[
        Path | None, Option(metavar="FILE", help="An earlier recording of the patient, to learn from.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="PATH", help="Write a SzCORE events file, or a tree of them.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="PATH", help="Write a review page (HTML), or a tree of them.")
    ] = None,
    show_name: Annotated[bool, Option("--show-name", help="Put the patient's name on the page.")] = False,
    unit: options.Unit = None,
    channel: options.Rename = None,
    status_minutes: Annotated[
        float, Option(metavar="MINUTES", help="One seizure this long is status epilepticus.")
    ] = _STATUS.continuous / 60,
    status_share: Annotated[
        float, Option(metavar="SHARE", help="So are seizures for this share of an hour.")
    ] = _STATUS.hourly_share,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Find seizures in recordings.

    With several recordings, a bad one does not stop the others, and a rerun with the same --out skips
    those that are finished.
    """
    # A mistyped montage is refused once here, not once for each recording.
    nominal_channels(montage)
    rename = options.parse_renames(channel)
    earlier = open_recording(background.absolute(), unit=unit, rename=rename) if background else None
    settings = Settings(montage, sensitivity, StatusRule(status_minutes * 60, status_share), earlier)
    job = DetectionJob(load_model(model), settings, unit, rename, show_name)
    one = is_one_file(paths)
    tasks = [plan_one(paths[0], out, report)] if one else plan_many(paths, out, report)
    errors: list[IctalError] = []
    skipped = 0
    with console.progress() as watcher, Workers(jobs, scheduler, watcher) as workers:
        if one and not scheduler:
            say_result(job(tasks[0], lambda share: watcher("Detecting", share, 1)), as_json)
            return
        for result in run_archive(tasks, job, None if one else out or report, workers):
            skipped += result.skipped
            if isinstance(result.outcome, IctalError):
                errors.append(result.outcome)
                console.error(str(result.outcome))
            else:
                say_result(result.outcome, as_json)
    if len(tasks) > 1 or skipped:
        done = len(tasks) - skipped - len(errors)
        console.note(f"{done} read, {skipped} skipped as finished before, {len(errors)} failed.")
    if errors:
        raise typer.Exit(2 if all(isinstance(error, InputError) for error in errors) else 1)
