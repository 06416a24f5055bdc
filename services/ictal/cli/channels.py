"""`ictal channels`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ictal.cli import console, options
from ictal.cli.console import percent
from ictal.eeg.channels.montage import nominal_channels
from ictal.eeg.datasets.load import load_datasets
from ictal.eeg.text import counted
from ictal.errors import InputError
from ictal.learning.evaluation.evaluate import without_patients
from ictal.learning.ranking.patient import RankerSpec
from ictal.learning.ranking.prior import Prior, read_prior
from ictal.learning.ranking.rankings import Pooling
from ictal.learning.ranking.survey import Plan, Split, survey
from ictal.parallel import Workers
from ictal.report.pictures import check_picture
from ictal.report.scalp_map import draw_ranking


def command(
    datasets: options.Datasets,
    ranker: Annotated[
        str, Option(metavar="NAME", help="forest, eegnet, combined, or another installed ranker.")
    ] = "forest",
    top: Annotated[int, Option(metavar="N", min=1, help="How many electrodes to choose.")] = Plan.top,
    prior: Annotated[
        Path | None, Option(metavar="TABLE", help="Weights per electrode, such as from an MRI.")
    ] = None,
    pooling: Annotated[Pooling, Option(help="How the patients' top tens are added up.")] = Plan.pooling,
    montage: Annotated[
        str, Option(metavar="NAME|LIST", help="Choose only among these electrodes, as in hairline8.")
    ] = "auto",
    curve: Annotated[bool, Option(help="Cross-validate AUC against the number of electrodes.")] = True,
    split: Annotated[
        Split | None,
        Option(help="What is kept out of ranking and training.  [default: patient, if there are several]"),
    ] = None,
    per_patient: Annotated[
        bool, Option("--per-patient", help="Test and draw each patient's own choice, not the cohort's.")
    ] = False,
    folds: Annotated[int, Option(metavar="N", min=2, max=100, help="Folds of the split.")] = Plan.folds,
    exclude: options.Exclude = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change the ranker, as in trees=300. Can be repeated."),
    ] = None,
    plot: Annotated[
        Path | None,
        Option(metavar="PICTURE", help="Draw the scalp heat-map and the curve (.png, .svg or .pdf)."),
    ] = None,
    unit: options.Unit = None,
    rename: options.Rename = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Rank electrodes for each patient and for the cohort, and propose a montage of the best."""
    if per_patient and split == "patient":
        raise InputError("--per-patient needs a split within patients. Use --split seizure.")
    ranker_spec = RankerSpec(ranker, _parameters(settings or ()), montage, seed)
    ranker_spec.plugin()
    if len(nominal_channels(montage, signals="electrodes")) < 2:
        raise InputError("--montage names one electrode, so there is nothing to rank. List two or more.")
    if plot:
        check_picture(plot)
    plan = Plan(top, pooling, read_prior(prior) if prior else Prior(), split, per_patient, folds)
    loaded = load_datasets(
        [path.absolute() for path in datasets], unit=unit, rename=options.parse_renames(rename)
    )
    recordings = without_patients(loaded, exclude or ())
    with console.progress() as watcher, Workers(jobs, scheduler, watcher) as workers:
        result = survey(recordings, ranker_spec, plan if curve else replace(plan, counts=()), workers)
    if as_json:
        console.say_json(result)
    else:
        _say(result)
    if plot:
        draw_ranking(plot, result, per_patient=per_patient)


def _parameters(settings: Sequence[str]) -> dict[str, str]:
    """The values stay text: the plugin's own types convert them."""
    parameters = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"cannot set {setting!r}: write KEY=VALUE, as in trees=300.")
        parameters[key.strip()] = value.strip()
    return parameters


def _say(result: dict[str, Any]) -> None:
    patients, top = result["patients"], result["top"]
    console.say(f"Ranked by {result['ranker']}, on {counted(len(patients), 'patient')}.")
    console.say()
    console.say_table(
        ("place", "electrode", "score"),
        ((place, one["electrode"], f"{one['score']:.2f}") for place, one in enumerate(result["ranking"], 1)),
    )
    console.say()
    if len(patients) > 1:
        console.say_table(
            ("patient", "best electrodes", "proposed pairs"),
            ((name, ",".join(own["top"]), own["montage"]) for name, own in patients.items()),
        )
        console.say()
    if result["validation"]:
        _say_validation(result["validation"], len(top), several=len(patients) > 1)
    for electrodes in {len(chosen): chosen for chosen in (result["shortlist"], top)}.values():
        console.say(f"Top {len(electrodes)}: {','.join(electrodes)}")
    worn = {electrode for pair in result["pairs"] for electrode in pair.split("-")}
    if worn:
        console.say(f"Paired with near neighbours, on {len(worn)} electrodes: --montage {result['montage']}")
    else:
        console.warn("No pair can be proposed: the best electrodes share no reference with another.")


def _say_validation(validation: dict[str, Any], top: int, *, several: bool) -> None:
    whose = "each patient's own" if validation["per_patient"] or not several else "the cohort's"
    console.say(
        f"Split by {validation['split']}, {validation['folds']} folds, "
        f"{counted(validation['patients'], 'patient')} scored on {whose} electrodes, "
        "ranked inside the training folds."
    )
    points = [(point["electrodes"], point) for point in validation["curve"]]
    console.say_table(
        ("electrodes", "AUC, mean by patient", "AUC, pooled"),
        (
            (name, percent(point["auc"]), percent(point["pooled_auc"]))
            for name, point in (*points, (f"top {top}, paired", validation["pairs"]))
        ),
    )
    console.say()
