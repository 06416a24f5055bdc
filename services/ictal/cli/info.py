"""`ictal info`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ictal.cli import console, options
from ictal.cli.console import elapsed
from ictal.eeg.channels.montage import derive_montage
from ictal.eeg.readers.open import open_recording
from ictal.eeg.readers.plausibility import check_signals
from ictal.eeg.readers.spread import standard_deviations
from ictal.eeg.recording import Channel, Recording, Span
from ictal.eeg.text import counted, listed
from ictal.errors import InputError

_MAX_ROWS = 20


def command(
    file: Annotated[
        Path,
        Argument(metavar="FILE", help="A recording or, with --seizures, a seizure list.", readable=False),
    ],
    seizures: Annotated[
        bool, Option("--seizures", help="Show the annotated seizures, as train and score read them.")
    ] = False,
    unit: options.Unit = None,
    channel: options.Rename = None,
    as_json: options.Json = False,
) -> None:
    """Show what a recording holds, and how its labels were understood."""
    if seizures:
        _say_seizures(file, as_json)
        return
    recording = open_recording(file, unit=unit, rename=options.parse_renames(channel))
    check_signals(recording)
    if as_json:
        console.say_json(_described(recording))
    else:
        _say_recording(file, recording)


def _described(recording: Recording) -> dict[str, Any]:
    return {
        "duration": recording.duration,
        "recorded": sum(segment.duration for segment in recording.segments),
        "start": recording.start.isoformat() if recording.start else None,
        "start_clock": recording.start_clock.isoformat() if recording.start_clock else None,
        "gaps": [gap._asdict() for gap in recording.gaps],
        "annotations": [note._asdict() for note in recording.annotations],
        "channels": [
            {
                "label": channel.label,
                "name": channel.name,
                "sampling_frequency": channel.sampling_frequency,
                "std_uv": deviation,
                "reference": channel.reference,
                "declared_unit": channel.declared_unit,
                "unit": channel.unit,
                "note": channel.note,
            }
            for channel, deviation in zip(recording.channels, standard_deviations(recording), strict=True)
        ],
    }


def _say_recording(file: Path, recording: Recording) -> None:
    start, channels = recording.start or recording.start_clock, recording.channels
    since = f"from {start.replace(microsecond=0)}" if start else "start unknown"
    scalp = sum(bool(channel.name) for channel in channels)
    console.say(
        f"{file}: {console.duration(recording.duration)}, {since}, "
        f"{counted(len(channels), 'signal')} ({scalp} of scalp EEG)"
    )
    if channels:
        rows = [_channel_row(number, channel) for number, channel in enumerate(channels, 1)]
        console.say_table(("#", "label", "read as", "reference", "Hz", "unit", "note"), rows, indent="  ")
    console.say(_montage_line(recording))
    _say_spans("gap", [(*gap, "") for gap in recording.gaps])
    _say_spans("annotation", list(recording.annotations))


def _channel_row(number: int, channel: Channel) -> tuple[object, ...]:
    declared = channel.declared_unit
    unit = declared if channel.unit in {None, declared} else f"{declared or 'blank'}, read as {channel.unit}"
    rate = f"{channel.sampling_frequency:g}"
    return number, channel.label, channel.name or "-", channel.reference or "-", rate, unit, channel.note


def _montage_line(recording: Recording) -> str:
    try:
        montage = derive_montage(recording.labels)
    except InputError as error:
        return f"Detection cannot run: {error}"
    missing = f" Missing from the full montage: {listed(montage.missing, 21)}." if montage.missing else ""
    return f"Montage {montage.name}: {listed(montage.channels, 24)}.{missing}"


def _say_spans(noun: str, spans: list[tuple[float, float | None, str]]) -> None:
    if spans:
        more = f" (the first {_MAX_ROWS}; --json gives all)" if len(spans) > _MAX_ROWS else ""
        console.say(f"{counted(len(spans), noun)}{more}:")
        rows = [
            ("-" * (onset < 0) + elapsed(abs(onset)), console.duration(duration) if duration else "", text)
            for onset, duration, text in spans[:_MAX_ROWS]
        ]
        console.say_table(("onset", "duration", "text" * any(row[2] for row in rows)), rows, indent="  ")


def _say_seizures(path: Path, as_json: bool) -> None:
    from ictal.eeg.datasets.inventory import list_seizures

    found, faults = list_seizures(path)
    if as_json:
        recordings = [
            {"name": name, "seizures": [span._asdict() for span in seizures]} for name, seizures in found
        ]
        console.say_json({"recordings": recordings})
    elif found:
        total = sum(len(seizures) for _, seizures in found)
        console.say(f"{counted(total, 'seizure')} in {counted(len(found), 'recording')}")
        rows = [(name, *_seizure_row(span)) for name, seizures in found for span in seizures]
        if rows:
            console.say_table(("recording", "onset (s)", "duration (s)"), rows, indent="  ")
    for fault in faults[:-1]:
        console.error(str(fault))
    if faults:
        raise faults[-1]


def _seizure_row(seizure: Span) -> tuple[str, str]:
    return f"{seizure.onset:.2f}", f"{seizure.duration:.2f}"
