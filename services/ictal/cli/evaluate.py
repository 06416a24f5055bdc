"""`ictal evaluate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ictal.cli import console, options
from ictal.cli.console import number, percent
from ictal.detection.model.recipe import Recipe, load_recipe
from ictal.detection.model_file import load_model
from ictal.eeg.datasets.load import AnnotatedRecording, load_datasets
from ictal.eeg.text import counted, for_terminal
from ictal.errors import InputError
from ictal.learning.evaluation.evaluate import (
    BETWEEN_PATIENTS,
    CrossValidation,
    check_montage,
    evaluate_model,
    for_montage,
    honest_split,
    without_patients,
)
from ictal.learning.evaluation.figures import figures
from ictal.learning.evaluation.held_out import Conditions
from ictal.learning.evaluation.splits import SplitName
from ictal.learning.training.fingerprints import learnt_from
from ictal.learning.training.selection import eligible
from ictal.parallel import Workers
from ictal.report.pictures import check_picture
from ictal.report.tradeoff import draw_tradeoff

_SWEEP = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 0.997)
_TITLES = {
    None: "The model as it is. The figures flatter it if it was trained on any of these patients.",
    "patient": "Split by patient: nobody is scored by a model that saw them.",
    "dataset": "Split by data set: no source is scored by a model that saw any of it.",
    "seizure": "Split by seizure: the model saw the patient, but not this seizure or the signal around it.",
    "windows": "Shuffled windows (OPTIMISTIC): neighbours of each scored window were trained on.",
}


def command(
    datasets: options.Datasets,
    recipe: Annotated[str | None, Option(metavar="R", help="A recipe to cross-validate.")] = None,
    model: Annotated[str | None, Option(metavar="M", help="A model file to measure, or 'default'.")] = None,
    split: Annotated[
        SplitName, Option(help="What is kept out of training. 'windows' is optimistic.")
    ] = "patient",
    folds: Annotated[int | None, Option(metavar="N", min=2, help="[default: the recipe's]")] = None,
    per_patient: Annotated[
        bool | None,
        Option(
            "--per-patient/--pooled",
            help="One classifier for each patient, or one for all.  [default: the recipe's]",
        ),
    ] = None,
    exclude: options.Exclude = None,
    montage: options.MontageName = "auto",
    sensitivity: options.Sensitivity = "balanced",
    overrides: options.Overrides = None,
    plot: Annotated[
        Path | None,
        Option(metavar="PICTURE", help="Draw sensitivity against false alarms (.png, .svg or .pdf)."),
    ] = None,
    unit: options.Unit = None,
    channel: options.Rename = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Measure a model, or cross-validate a recipe."""
    if (recipe is None) == (model is None):
        raise InputError("give either --recipe, to cross-validate it, or --model, to measure it as it is.")
    changes = [*(overrides or ()), *([f"evaluation.folds={folds}"] if folds else [])]
    if per_patient is not None:
        changes.append(f"evaluation.per_patient={str(per_patient).lower()}")
    if model and changes:
        raise InputError(
            "--set, --folds, --per-patient and --pooled change how a recipe is fitted. Use --recipe."
        )
    if model and split != "patient":
        console.warn(
            f"A model is measured as it is, so --split {split} has no effect. Use --recipe to split."
        )
    if per_patient and split in BETWEEN_PATIENTS:
        raise InputError("--per-patient needs a split within patients. Add --split seizure.")
    if plot:
        check_picture(plot)
    conditions = Conditions(montage, sensitivity, _SWEEP if plot else ())
    plan = for_montage(load_recipe(recipe, changes), montage) if recipe is not None else None
    annotated = load_datasets(datasets, unit=unit, rename=options.parse_renames(channel))
    recordings = without_patients(annotated, exclude or ())
    with console.progress() as watcher, Workers(jobs, scheduler, watcher) as workers:
        if plan is None:
            fitted = load_model(model)
            plan = fitted.recipe
            recordings = check_montage(recordings, plan, montage)
            seen = learnt_from(fitted, recordings)
            if seen:
                console.warn(
                    f"This model was trained on {seen} of these {counted(len(recordings), 'recording')}, so "
                    "the figures flatter it. Use other data, or cross-validate with --recipe."
                )
            measured = figures(evaluate_model(recordings, fitted, conditions, workers))
            results = [measured | {"split": None, "optimistic": bool(seen), "trained_on": seen}]
        else:
            check_montage(eligible(recordings, plan), plan, montage)
            splits = _with_honest_split(recordings, plan) if split == "windows" else [split]
            validation = CrossValidation(recordings, plan, splits, workers, seed)
            by_split = validation.results(conditions)
            results = [
                figures(by_split[name])
                | {
                    "split": name,
                    "optimistic": name == "windows",
                    "folds": len(validation.sources) or plan.evaluation.folds,
                    "per_patient": plan.evaluation.per_patient and name not in BETWEEN_PATIENTS,
                    "seed": seed,
                }
                | ({"sources": validation.sources} if name == "dataset" else {})
                for name in splits
            ]
    if as_json:
        beside = {"honest": results[1]} if len(results) > 1 else {}
        console.say_json(results[0] | {"carry_over": plan.training.carry_over} | beside)
    else:
        for result in results:
            _say(result)
        console.say("For events, the sensitivity, daily rate and F1 are means over patients, as in SzCORE.")
        if plan.training.carry_over:
            console.say(
                "Each recording began with what was learnt, without labels, from the patient's earlier ones."
            )
    if plot:
        draw_tradeoff(plot, plan.name, results)


def _with_honest_split(recordings: list[AnnotatedRecording], recipe: Recipe) -> list[SplitName]:
    if honest := honest_split(recordings, recipe):
        return ["windows", honest]
    console.warn("With under two seizures, no honest split can be shown beside this optimistic one.")
    return ["windows"]


def _say(result: dict[str, Any]) -> None:
    console.say(_TITLES[result["split"]])
    if result["split"]:
        owners = "one classifier for each patient" if result["per_patient"] else "one classifier for all"
        console.say(f"{result['folds']} folds, {owners}, seed {result['seed']}.")
    for fold, sources in enumerate(result.get("sources", ()), start=1):
        console.say(for_terminal(f"Fold {fold}: {', '.join(' + '.join(source) for source in sources)}"))
    console.say(f"{result['window_count']} windows; {percent(result['assessed'])} of the time was assessed.")
    console.say()
    console.say_table(
        ("windows", "accuracy", "sensitivity", "specificity", "precision", "FDR", "FNR", "AUC"),
        (
            (name, *map(percent, result[key].values()))
            for name, key in (("pooled", "windows"), ("mean by patient", "windows_by_patient"))
        ),
    )
    console.say()
    console.say_table(
        ("events", "hours", "found", "sensitivity", "median delay", "false alarms", "a day", "F1"),
        (
            (
                name,
                number(events["hours"]),
                f"{events['found']} of {events['seizures']}",
                percent(events["sensitivity"]),
                number(events["median_delay"], " s"),
                events["false_alarms"],
                number(events["false_alarms_per_day"]),
                percent(events["f1"]),
            )
            for name, events in (*result["datasets"].items(), ("all", result["events"]))
        ),
    )
    console.say()
