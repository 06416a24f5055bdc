"""Put times, and the recording's own text, into words for the page."""

import re
from datetime import time

from ictal.eeg.text import for_terminal

_LONGEST_TEXT = 200
_WITHHELD = "[name]"
_DAY = 86400


class Redactor:
    """Makes a recording's text safe to show, and hides the patient's name unless it was asked for."""

    def __init__(self, name: str | None) -> None:
        words = sorted(re.findall(r"[^\W\d_]{2,}", name or ""), key=len, reverse=True)
        # Names run together, as in a file called JaneDoe.edf, are caught too.
        pattern = rf"(?<![^\W\d_])(?:{'|'.join(words)})+(?![^\W\d_])"
        self._name = re.compile(pattern, re.IGNORECASE) if words else None

    def __call__(self, text: str, longest: int = _LONGEST_TEXT) -> str:
        text = for_terminal(self._name.sub(_WITHHELD, text) if self._name else text)
        return text if len(text) <= longest else text[:longest] + "…"


def seconds_of_day(clock: time) -> float:
    return clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6


def moment(seconds: float, start: time | None) -> str:
    """The time of day, or the time since the start if the recording has no clock."""
    whole = int(seconds + (seconds_of_day(start) if start else 0))
    day, whole = divmod(whole, _DAY) if start else (0, whole)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}" + (f" (day {day + 1})" if day else "")
