"""Put the findings, the data, the styles and the scripts together into one file."""

import base64
import hashlib
import json
import warnings
from html import escape
from importlib.resources import files
from string import Template

from ictal.detection.engine import Engine
from ictal.detection.model.fitted import Model
from ictal.detection.offline import Settings, engine_for
from ictal.detection.results import Detection
from ictal.eeg.messages import located
from ictal.eeg.recording import Recording
from ictal.eeg.text import counted, duration_text, for_terminal, listed
from ictal.errors import IctalWarning
from ictal.report.page.answer import findings, signal_faults, status_banner, warnings_banner
from ictal.report.page.contents import contents
from ictal.report.page.wording import Redactor

_STYLES = ("page", "viewer", "print")
# The scripts share one scope, and run in this order.
_SCRIPTS = (
    *("data", "wording", "drawing", "review", "signal", "view", "trend_panels", "trends"),
    *("trend_pointer", "traces", "viewer", "head_map", "details", "event_list"),
    *("saving", "printing", "keyboard", "start"),
)


def review_page(
    recording: Recording, detection: Detection, model: Model, settings: Settings, *, show_name: bool = False
) -> str:
    """The page for a detection that was made on this recording with this model and these settings."""
    from ictal import __version__

    redact = Redactor(None if show_name else recording.patient_name)
    engine, doubts = _engine_and_warnings(recording, model, settings)
    doubts = [redact(doubt, longest=1000) for doubt in doubts]
    data = contents(recording, detection, engine, redact)
    style = "".join(_asset(f"{name}.css") for name in _STYLES)
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    channels = detection.channels
    used = listed(channels, 24) if detection.montage == "custom" else counted(len(channels), "channel")
    texts = {
        "title": redact(recording.path.name) if recording.path else "Recording",
        "about": " · ".join(_about(recording, show_name)),
        "model": detection.model,
        "description": for_terminal(model.recipe.description),
        "montage": f"{detection.montage} ({used})",
        "sensitivity": f"{settings.sensitivity} (threshold {detection.threshold:.2f})",
        "version": __version__,
    }
    return Template(_asset("page.html")).substitute(
        {name: escape(text) for name, text in texts.items()},
        policy=f"default-src 'none'; img-src data:; style-src {_hash(style)}; script-src {_hash(script)}",
        style=style,
        script=script,
        simulated='<span id="simulated">Simulated EEG</span>' if _is_simulated(recording) else "",
        status=status_banner(detection, settings.status_rule, recording.start_clock),
        doubts=warnings_banner(signal_faults(detection, recording.start_clock) + doubts),
        findings=findings(detection, settings.status_rule),
        # With no "<" left, no text can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )


def _engine_and_warnings(recording: Recording, model: Model, settings: Settings) -> tuple[Engine, list[str]]:
    """A new engine, and the warnings of detection, which the page's reader has not seen."""
    with warnings.catch_warnings(record=True, action="always", category=IctalWarning) as caught:
        engine = engine_for(recording, model, settings)
    place = located(recording.path, "")
    messages = [str(warning.message) for warning in caught if warning.category is IctalWarning]
    return engine, [message.removeprefix(place) for message in messages if message.startswith(place)]


def _about(recording: Recording, show_name: bool) -> list[str]:
    name = [Redactor(None)(recording.patient_name)] if show_name and recording.patient_name else []
    start = "No clock: times count from the start"
    if recording.start:
        start = f"Started {recording.start:%Y-%m-%d %H:%M:%S}"
    elif recording.start_clock:
        start = f"Started {recording.start_clock:%H:%M:%S}"
    return [*name, start, duration_text(recording.duration)]


def _is_simulated(recording: Recording) -> bool:
    return any(note.text == "Simulated EEG" for note in recording.annotations)


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _hash(source: str) -> str:
    """How a content security policy allows exactly this inline source."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
