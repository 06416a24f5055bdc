"""A third party's plugins. Each gives the numbers of the one that it extends, until a file names a fault.

The file is named for the plugin's parameter `switch`, and lies in the server's folder.
"""

import ctypes
import os
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ictal.plugin import Selector, Windowing
from ictal_plugins.baseline.contexts import Average
from ictal_plugins.baseline.spectrum import Spectrum
from ictal_plugins.boosting import Boosting
from ictal_plugins.ictal_1.history import History
from support.tiny_network import Tiny

_leaked = []
_compiled = set()


def _spin():
    while True:
        pass


def _leak():
    while len(_leaked) < 32:
        _leaked.append(np.ones(2**26, np.uint8))
    time.sleep(600)


def _raise():
    raise RuntimeError("a defect")


def _compile():
    if not _compiled:
        time.sleep(6)
        _compiled.add(True)


FAULTS = {
    "sleep": lambda: time.sleep(600),
    "spin": _spin,
    "gil": lambda: ctypes.PyDLL(None).sleep(600),
    "leak": _leak,
    "raise": _raise,
    "exit": sys.exit,
    "segfault": lambda: ctypes.string_at(0),
    "pause": lambda: time.sleep(0.5),
    "slow": lambda: time.sleep(2.5),
    "compile": _compile,
    "print": lambda: print("a line\n" * 2**18),
}


def misbehave(switch, windows=None):
    """A fault with "faint" after its name happens only on signal of a few microvolts."""
    with suppress(FileNotFoundError, ValueError):
        fault, *condition = Path(f"{switch}.fault").read_text().split()
        if not condition or (windows and (np.median(windows.samples.std(axis=-1), axis=1) < 4).any()):
            with Path(f"{switch}.calls").open("a") as calls:
                calls.write(f"{os.getpid()}\n")
            FAULTS[fault]()


@dataclass(frozen=True)
class FaultyFeature(Spectrum):
    switch: str = "feature"

    def __post_init__(self):
        misbehave(f"{self.switch}-setup")

    def compute(self, windows):
        misbehave(self.switch, windows)
        return super().compute(windows)


@dataclass(frozen=True)
class FaultySelector(Selector):
    switch: str = "selector"
    windowing = Windowing(rate=64, length=1)

    def select(self, windows):
        misbehave(self.switch, windows)
        return windows.usable


@dataclass(frozen=True)
class FaultyContext(Average):
    switch: str = "context"

    def apply(self, rows, state):
        misbehave(self.switch)
        return super().apply(rows, state)


@dataclass(frozen=True)
class HeedingContext(History):
    switch: str = "heeding"


@dataclass(frozen=True)
class FaultyClassifier(Boosting):
    switch: str = "classifier"

    def load(self, fitted):
        misbehave(f"{self.switch}-load")
        score = super().load(fitted)
        return lambda rows: misbehave(self.switch) or score(rows)


@dataclass(frozen=True)
class FaultyNetwork(Tiny):
    switch: str = "network"

    def load(self, fitted):
        score = super().load(fitted)
        return lambda windows, state: misbehave(self.switch, windows) or score(windows, state)


def __getattr__(name):
    """The files of the distribution's models."""
    if not name.startswith("MODEL_"):
        raise AttributeError(name)
    return Path(f"{name.removeprefix('MODEL_')}.ictal").absolute()


with Path("importers").open("a") as importers:
    importers.write(f"{os.getpid()}\n")
