"""How many threads the kernels use, and which of the processor's instruction sets."""

import os
import warnings

from ictal import _core
from ictal.dsp._arguments import as_count
from ictal.errors import IctalWarning, InputError


def set_threads(count: int) -> int:
    """Let each call use up to `count` threads, in this whole process, and return the limit before.

    Results do not depend on it, and small inputs always stay on the calling thread.
    """
    before = _core.threads()
    _core.set_threads(as_count("count", count))
    return before


def _default_threads() -> int:
    # Dask and batch schedulers set OMP_NUM_THREADS to keep a worker within its share.
    for variable in ("ICTAL_THREADS", "RAYON_NUM_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(variable, "").strip()
        if value.isdecimal() and len(value) < 6 and int(value) > 0:
            return int(value)
        if value and variable == "ICTAL_THREADS":
            _warn(f"ICTAL_THREADS is ignored: it must be a whole number of at least 1, not {value!r}")
    return _core.processors()


def _warn(message: str) -> None:
    warnings.warn(message, IctalWarning, stacklevel=2)


def apply_environment() -> None:
    """Take the thread limit and the instruction set from the environment. Warn of a bad value."""
    set_threads(_default_threads())
    if name := os.environ.get("ICTAL_SIMD"):
        try:
            _core.set_instruction_set(name)
        except InputError as error:
            _warn(f"ICTAL_SIMD is ignored: {error}")
