"""`ictal train`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ictal.cli import console, options
from ictal.detection.model.recipe import load_recipe
from ictal.detection.model_file import load_model, save_model
from ictal.eeg.channels.montage import is_auto
from ictal.eeg.datasets.load import load_datasets
from ictal.errors import InputError
from ictal.files import check_writable
from ictal.learning.evaluation.calibration import calibrate
from ictal.learning.evaluation.thresholds import with_points
from ictal.learning.training.adaptation import adapt
from ictal.learning.training.fit import train
from ictal.parallel import Workers


def command(
    datasets: options.Datasets,
    out: Annotated[Path, Option(metavar="MODEL", help="Where to save the model.")],
    recipe: Annotated[
        str | None, Option(metavar="R", help="An installed recipe, or a TOML file.  [default: default]")
    ] = None,
    calibrating: Annotated[
        bool,
        Option("--calibrate", help="Also cross-validate, to measure thresholds for each montage. Slower."),
    ] = False,
    adapting: Annotated[
        bool, Option("--adapt", help="Adapt a model to the one patient in DATASET, rather than start afresh.")
    ] = False,
    base: Annotated[
        str | None,
        Option("--model", metavar="M", help="The model to adapt.  [default: the one that ships with Ictal]"),
    ] = None,
    montage: options.MontageName = "auto",
    overrides: options.Overrides = None,
    unit: options.Unit = None,
    channel: options.Rename = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Fit a recipe to annotated recordings, or adapt a model to one patient, and save the model."""
    if adapting and (recipe not in (None, "default") or overrides or calibrating or not is_auto(montage)):
        raise InputError(
            "--adapt keeps the model's own recipe and thresholds. "
            "Leave out --recipe, --set, --montage and --calibrate, and choose the model with --model."
        )
    if base and not adapting:
        raise InputError("--model names a model to adapt. Add --adapt, or use --recipe to start afresh.")
    check_writable(out)
    start = load_model(base) if adapting else None
    plan = start.recipe if start else load_recipe(recipe or "default", overrides or ())
    if not is_auto(montage):
        plan = plan.model_copy(update={"montage": montage})
    recordings = load_datasets(datasets, unit=unit, rename=options.parse_renames(channel))
    with console.progress() as watcher, Workers(jobs, scheduler, watcher) as workers:
        if start:
            model = adapt(start, recordings, seed, workers)
        else:
            points = calibrate(recordings, plan, seed, workers) if calibrating else []
            model = with_points(train(recordings, plan, seed, workers), points)
    save_model(model, out)
    data = model.manifest.training_data
    done = f"Adapted {start.name} into" if start else "Trained"
    console.say(
        f"{done} {model.name} on {data['seizures']} seizure(s) in {data['hours']} h "
        f"from {data['patients']} patient(s), and saved it as {out}."
    )
