"""`ictal score`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ictal.cli import console, options
from ictal.cli.console import number, percent
from ictal.eeg.datasets.comparison import pair_lists
from ictal.eeg.text import counted
from ictal.learning.evaluation.scoring import by_key, event_figures, sample_figures, tally


def command(
    reference: Annotated[
        Path, Argument(metavar="REFERENCE", help="The true seizures: a list in any format, or a data set.")
    ],
    detected: Annotated[
        Path, Argument(metavar="DETECTED", help="What `ictal detect --out` wrote: a file, or a tree.")
    ],
    as_json: options.Json = False,
) -> None:
    """Score detected events against a reference, by the rules of SzCORE.

    Shares are means over patients. The delay runs from a seizure's onset to the alarm if DETECTED is
    what `ictal detect --json` printed, and otherwise to the detected onset.
    """
    pairs = pair_lists(reference, detected)
    tallies = [(p.patient, tally(p.reference, p.detected, p.duration, p.alarm_times)) for p in pairs]
    patients = list(by_key(tallies).values())
    events, samples = event_figures(patients), sample_figures(patients)
    if as_json:
        console.say_json({"events": events, "samples": samples})
        return
    console.say(
        f"Found {events['found']} of {counted(events['seizures'], 'seizure')}, with "
        f"{counted(events['false_alarms'], 'false alarm')} "
        f"in {console.duration(sum(pair.duration for pair in pairs))} "
        f"({number(events['false_alarms_per_day'])} a day). "
        f"Median delay: {number(events['median_delay'], ' s')}."
    )
    shares = ("sensitivity", "precision", "f1")
    scored = (("events", events), ("seconds", samples))
    rows = [(name, *(percent(figures[share]) for share in shares)) for name, figures in scored]
    console.say_table(("scored by", "sensitivity", "precision", "F1"), rows)
