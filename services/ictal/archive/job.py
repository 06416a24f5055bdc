"""Detect in one recording, write its outputs, and return its summary."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ictal.archive.plan import Task
from ictal.detection.events.export import events_table, summary
from ictal.detection.model.fitted import Model
from ictal.detection.offline import Progress, Settings, detect_recording
from ictal.eeg.readers.open import open_recording
from ictal.files import write_atomically


@dataclass(frozen=True)
class DetectionJob:
    """The model and settings of a run. Call it with each recording's task."""

    model: Model
    settings: Settings = field(default_factory=Settings)
    unit: str | None = None
    rename: dict[str, str] = field(default_factory=dict)
    show_name: bool = False

    def __call__(self, task: Task, progress: Progress | None = None) -> dict[str, Any]:
        recording = open_recording(task.recording, unit=self.unit, rename=self.rename)
        detection = detect_recording(recording, self.model, self.settings, progress)
        if task.events:
            write_atomically(task.events, events_table(detection))
        if task.report:
            from ictal.report.page import review_page

            page = review_page(recording, detection, self.model, self.settings, show_name=self.show_name)
            write_atomically(task.report, page)
        return summary(detection, recording.start_clock)

    def describe(self) -> str:
        """Differs between jobs that could give different results. It is stored, so its form must stay."""
        from ictal import __version__

        settings, background = self.settings, self.settings.background
        earlier = background and background.path and Path(background.path).stat()
        primed = (earlier.st_size, earlier.st_mtime_ns) if earlier else None
        choices = (settings.montage, settings.sensitivity, settings.status_rule, primed)
        return repr((__version__, self.model.digest, choices, self.unit, self.rename, self.show_name))
