"""`ictal study methods`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, get_args

from typer import Option

from ictal.cli import console, options
from ictal.eeg.datasets.load import load_datasets
from ictal.errors import InputError
from ictal.files import check_writable, write_atomically
from ictal.learning.evaluation.evaluate import without_patients
from ictal.learning.studies.comparison import Line, Method, Values, compare
from ictal.parallel import Workers

_METHODS: tuple[Method, ...] = get_args(Method)
_HEADER = (
    "method",
    "measure",
    "published",
    "ours, their protocol",
    "by seizure",
    "by patient",
    "by patient: seizures found, false alarms",
)
_SHORT = {"false_discovery_rate": "FDR", "auc": "AUC"}
_CAUTION = "The published protocols are optimistic: they train or tune on signal next to what they score."


def command(
    datasets: options.Datasets,
    only: Annotated[
        list[str] | None, Option(metavar="METHOD", help=f"One of {', '.join(_METHODS)}. Can be repeated.")
    ] = None,
    exclude: options.Exclude = None,
    unit: options.Unit = None,
    channel: options.Rename = None,
    out: Annotated[Path | None, Option(metavar="PATH", help="Write the table here too, as Markdown.")] = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    as_json: options.Json = False,
) -> None:
    """Tabulate every published method: their figures, and ours."""
    if unknown := sorted(set(only or ()) - set(_METHODS)):
        raise InputError(f"no method is called {unknown[0]!r}. Use {', '.join(_METHODS)}.")
    if out:
        check_writable(out)
    recordings = without_patients(
        load_datasets(datasets, unit=unit, rename=options.parse_renames(channel)), exclude or ()
    )
    with console.progress() as watcher, Workers(jobs, watcher=watcher) as workers:
        lines = compare(recordings, [name for name in _METHODS if name in (only or _METHODS)], workers, seed)
    rows = [_cells(line) for line in lines]
    if as_json:
        console.say_json({"seed": seed, "lines": [asdict(line) for line in lines]})
    else:
        console.say_table(_HEADER, rows)
        console.say(_CAUTION)
    if out:
        table = "".join(f"| {' | '.join(row)} |\n" for row in (_HEADER, ["---"] * len(_HEADER), *rows))
        write_atomically(out, f"{table}\n{_CAUTION}\n")


def _cells(line: Line) -> tuple[str, ...]:
    events = line.events
    return (
        line.method,
        " / ".join(
            _SHORT.get(measure, measure.replace("_", " ")) for measure in dict.fromkeys(line.measures)
        ),
        *(
            _cell(line, values)
            for values in (line.published, line.protocol, line.by_seizure, line.by_patient)
        ),
        f"{events['found']} of {events['seizures']}, {events['false_alarms']} in {events['hours']:.1f} h"
        if events
        else "-",
    )


def _cell(line: Line, values: Values) -> str:
    shown = [
        f"{value:.3f}" if measure.startswith("p_") else console.percent(value)
        for measure, value in zip(line.measures, values, strict=False)
    ]
    return " / ".join(shown) or "-"
