"""An MNE `Raw` as a recording, on its true time axis."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ictal.eeg.channels.identify import Signal, describe_channels
from ictal.eeg.channels.labels import understand_label
from ictal.eeg.channels.units import MICROVOLTS_IN, voltage_unit
from ictal.eeg.limits import HIGHEST_RATE, LONGEST_DAYS, LONGEST_SECONDS, MAX_SIGNALS
from ictal.eeg.messages import about, warn
from ictal.eeg.mixed_rates import Samples
from ictal.eeg.recording import Annotation, Recording, Span
from ictal.eeg.text import for_terminal
from ictal.errors import InputError

_FIFF_VOLT = 107
_INTRACRANIAL = {"seeg", "ecog", "dbs"}
_SPLICES = {"boundary", "EDGE boundary"}


class Restart(NamedTuple):
    """Recording resumed at this sample, `onset` seconds after it first began."""

    sample: int
    onset: float


class RawRecording(Recording):
    """`stored_unit` is that of the file's numbers, which MNE has turned into volts."""

    def __init__(
        self,
        raw: Any,
        *,
        unit: str | None = None,
        rename: Mapping[str, str] | None = None,
        path: Path | None = None,
        stored_unit: str = "V",
        restarts: Sequence[Restart] = (),
    ) -> None:
        self._raw, self.path, self._rate = raw, path, float(raw.info["sfreq"])
        signals = _signals(raw, stored_unit)
        self._per_volt = np.array([1e6 / MICROVOLTS_IN.get(signal.unit, 1e6) for signal in signals])
        self._restarts = self._after_pauses(restarts) if self._rate > 0 else []
        with about(path):
            self._check_size(len(signals))
            self.channels = describe_channels(signals, unit, rename)
        stretches = list(self._stretches())
        self._first_samples = [stretch.start for stretch in stretches]
        self.segments = tuple(
            Span(self._true_time(stretch.start / self._rate), len(stretch) / self._rate)
            for stretch in stretches
        )
        self._set_start()
        if not restarts and (splices := sum(note.text in _SPLICES for note in self.annotations)):
            warn(
                path,
                f"the recording was cut or joined in {splices} place(s), and does not say what time passed "
                "there. Times count only the signal that it holds.",
            )

    @property
    def annotations(self) -> tuple[Annotation, ...]:
        return tuple(note._replace(onset=self._true_time(note.onset)) for note in self._stored_annotations())

    def _stored_annotations(self) -> list[Annotation]:
        notes, first = self._raw.annotations, self._raw.first_time
        return [
            Annotation(float(onset - first), float(duration) or None, str(text))
            for onset, duration, text in zip(notes.onset, notes.duration, notes.description, strict=True)
        ]

    def _check_size(self, signals: int) -> None:
        if not (
            signals <= MAX_SIGNALS
            and 0 < self._rate <= HIGHEST_RATE
            and self._true_time(self._raw.n_times / self._rate) <= LONGEST_SECONDS
        ):
            raise InputError(
                f"the recording claims {signals:,} signals of {self._raw.n_times:,} samples at "
                f"{self._rate:g} Hz, but the limits are {MAX_SIGNALS:,} signals, {HIGHEST_RATE:,} Hz "
                f"and {LONGEST_DAYS} days. Export it again."
            )

    def _after_pauses(self, restarts: Sequence[Restart]) -> list[Restart]:
        kept = [Restart(0, 0.0)]
        for restart in sorted(restarts):
            late = restart.onset - kept[-1].onset - (restart.sample - kept[-1].sample) / self._rate
            if late > 0.5 / self._rate and kept[-1].sample < restart.sample < self._raw.n_times:
                kept.append(restart)
        return kept

    def _true_time(self, stored: float) -> float:
        place = bisect_right(self._restarts, stored * self._rate + 0.5, key=lambda restart: restart.sample)
        restart = self._restarts[max(0, place - 1)]
        return round(restart.onset + stored - restart.sample / self._rate, 9)

    def _stretches(self) -> Iterator[range]:
        """The runs of samples between pauses, without the zeros that MNE puts where acquisition stopped."""
        length = int(self._raw.n_times)
        holes = [(restart.sample, restart.sample) for restart in self._restarts] + [(length, length)]
        holes += [
            (round(note.onset * self._rate), round((note.onset + note.duration) * self._rate))
            for note in self._stored_annotations()
            if note.duration and note.text.upper() == "BAD_ACQ_SKIP"
        ]
        reached = 0
        for first, stop in sorted(holes):
            if reached < min(first, length):
                yield range(reached, min(first, length))
            reached = max(reached, stop)

    def _set_start(self) -> None:
        if (measured := self._raw.info["meas_date"]) is not None:
            self.start = measured.replace(tzinfo=None) + timedelta(seconds=self._raw.first_time)
            self.start_clock = self.start.time()

    def _read(self, segment: int, indices: Sequence[int], part: range) -> Samples:
        first, picks = self._first_samples[segment], list(indices)
        with about(self.path), failures_of_mne():
            volts = self._raw.get_data(picks, first + part.start, first + part.stop, verbose="error")
        with np.errstate(over="ignore", invalid="ignore"):
            scales = self._per_volt[picks] * self._scales(indices)
            return np.ascontiguousarray(volts * scales[:, None], dtype=np.float32)


@contextmanager
def failures_of_mne() -> Iterator[None]:
    """Turn MNE's exceptions into input errors. A damaged file can make it raise any type."""
    try:
        yield
    except FileNotFoundError as error:
        missing = f" ({for_terminal(Path(error.filename).name)})" if error.filename else ""
        raise InputError(
            f"a file that belongs to this recording is missing{missing}. "
            "Keep its files together, under the names that they were saved with."
        ) from None
    except Exception as error:
        raise InputError(
            f"MNE cannot read this recording ({type(error).__name__}: {for_terminal(str(error)[:200])}). "
            "Export it again, or as EDF+."
        ) from None


def _signals(raw: Any, stored_unit: str) -> list[Signal]:
    declared = getattr(raw, "_orig_units", None) or {}
    signals = []
    for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        label = channel["ch_name"]
        # Readers call some electrodes `misc` and drop their unit, but still scale them to volts.
        in_volts = kind != "stim" and (channel["unit"] == _FIFF_VOLT or understand_label(label))
        unit = voltage_unit(declared.get(label, "")) if stored_unit != "V" else None
        fault = "marked bad" if label in raw.info["bads"] else "intracranial" if kind in _INTRACRANIAL else ""
        signals.append(
            Signal(label, (unit or stored_unit) if in_volts else "n/a", float(raw.info["sfreq"]), fault)
        )
    return signals
