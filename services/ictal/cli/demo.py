"""`ictal demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ictal.archive.job import DetectionJob
from ictal.archive.plan import Task
from ictal.cli import console
from ictal.cli.findings import say_findings
from ictal.detection.model_file import load_model
from ictal.eeg.simulation import simulate, write_edf

_DURATION, _ONSET, _LENGTH = 900, 420, 60


def command(
    out: Annotated[Path, Option(metavar="FOLDER", help="Where to write the files.")] = Path("ictal-demo"),
) -> None:
    """Simulate a recording with a seizure, detect it with the shipped model, and write a review page."""
    task = Task(out / "simulated.edf", out / "simulated_events.tsv", out / "simulated.html")
    write_edf(task.recording, simulate(_DURATION, [(_ONSET, _LENGTH)]))
    console.say(
        f"This EEG is simulated, with one seizure from {console.elapsed(_ONSET)} to "
        f"{console.elapsed(_ONSET + _LENGTH)}. It shows how Ictal works, not how accurate it is."
    )
    console.say()
    say_findings(DetectionJob(load_model())(task))
    console.say()
    console.say(f"Open {task.report} in a browser to review it.")
    console.say("For a recording of your own, run: ictal detect FILE --report page.html")
