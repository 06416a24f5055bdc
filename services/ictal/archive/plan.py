"""Find the recordings under some paths, and decide where each one's outputs go."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ictal.eeg.datasets.naming import events_name, stem_of
from ictal.eeg.readers.open import find_recordings
from ictal.errors import InputError
from ictal.files import check_writable


@dataclass(frozen=True)
class Task:
    """One recording, as the user named it, with its events file and its review page."""

    recording: Path
    events: Path | None = None
    report: Path | None = None

    @property
    def outputs(self) -> list[Path]:
        return [path for path in (self.events, self.report) if path]


def is_one_file(paths: Sequence[Path]) -> bool:
    return len(paths) == 1 and not paths[0].is_dir()


def plan_one(recording: Path, out: Path | None, report: Path | None) -> Task:
    """An output that names a folder goes into it."""
    task = Task(
        recording,
        out / events_name(recording) if out and out.is_dir() else out,
        report / _report_name(recording) if report and report.is_dir() else report,
    )
    for index, output in enumerate(task.outputs):
        check_writable(output, inputs=[recording, *task.outputs[:index]])
    if task.report and task.report.suffix.lower() == ".pdf":
        raise InputError(f"{task.report}: the review page is HTML. Name it .html, and print that to PDF.")
    return task


def plan_many(paths: Sequence[Path], out: Path | None, report: Path | None) -> list[Task]:
    """The outputs mirror the tree under the folder that holds all the paths."""
    for folder in filter(None, (out, report)):
        check_writable(folder / "_")
    found = [file for path in paths for file in (find_recordings(path) if path.is_dir() else [path])]
    if not found:
        raise InputError(f"{paths[0]}: there is no recording in this folder or below it. Check the path.")
    recordings = {_normalised(file): file for file in found}
    root = os.path.commonpath(
        [_normalised(path) if path.is_dir() else _normalised(path).parent for path in paths]
    )
    name_counts = Counter(path.with_name(events_name(path)) for path in recordings)
    tasks = []
    for path, as_given in recordings.items():
        mirrored = path.relative_to(root)
        if name_counts[path.with_name(events_name(path))] > 1:
            # a.edf and a.bdf must not share their outputs.
            mirrored = mirrored.with_name(path.name.replace(".", "_"))
        events, page = mirrored.with_name(events_name(mirrored)), mirrored.with_name(_report_name(mirrored))
        tasks.append(Task(as_given, out and out / events, report and report / page))
    return tasks


def _normalised(path: Path) -> Path:
    # Links stay as they are, or the tree would mirror where they lead.
    return Path(os.path.normpath(path.absolute()))


def _report_name(recording: Path) -> str:
    return f"{stem_of(recording.name)}.html"
