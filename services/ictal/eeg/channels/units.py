"""Units of voltage as files spell them."""

from ictal.eeg.text import quoted
from ictal.errors import InputError

MICROVOLTS_IN = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}

_PREFIXES = {
    "V": ("",),
    "mV": ("m", "milli"),
    # Folding turns the micro sign into mu. The last two are it in DOS and Shift JIS, read as Latin-1.
    "uV": ("u", "\u03bc", "micro", "mikro", "mc", "\u00e2\u03bc", "\u00e6", "\x83\u00ea"),
    "nV": ("n", "nano"),
}
_SPELLINGS = {
    prefix + volt: unit
    for unit, prefixes in _PREFIXES.items()
    for prefix in prefixes
    for volt in ("v", "volt", "volts")
}


def voltage_unit(spelling: str) -> str | None:
    """V, mV, uV or nV; None for anything else. No EEG is in megavolts, so case is ignored."""
    return _SPELLINGS.get(spelling.casefold().replace(" ", "").strip("[]()"))


def require_voltage_unit(spelling: str) -> str:
    """The unit that a user asked for."""
    unit = voltage_unit(spelling)
    if unit is None:
        raise InputError(f"{quoted(spelling)} is not a unit of voltage. Use V, mV, uV or nV.")
    return unit
