"""Seizure detection in EEG files and live streams."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ictal.errors import IctalError, IctalWarning, InputError, PluginError

if TYPE_CHECKING:
    from ictal._api import Detector, detect
    from ictal.detection.results import (
        Detection,
        Event,
        NotAssessed,
        StatusAlert,
        StreamWarning,
        TechnicalEvent,
        Update,
    )

    __version__: str

__all__ = [
    "Detection",
    "Detector",
    "Event",
    "IctalError",
    "IctalWarning",
    "InputError",
    "NotAssessed",
    "PluginError",
    "StatusAlert",
    "StreamWarning",
    "TechnicalEvent",
    "Update",
    "detect",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # Loaded on first use, so that `ictal --help` does not wait for NumPy.
        if name == "__version__":
            return import_module("importlib.metadata").version("ictal")
        if name in __all__:
            home = "ictal._api" if name in {"Detector", "detect"} else "ictal.detection.results"
            return getattr(import_module(home), name)
        if name in {"client", "dsp", "plugin"}:
            return import_module(f"ictal.{name}")
        raise AttributeError(f"module 'ictal' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
