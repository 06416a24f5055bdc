"""Validate an uploaded model in a separate process, so that it cannot use up the server's memory or CPU."""

import asyncio
import json
import os
import pickle
import resource
import signal
import sys
import time
from contextlib import suppress
from typing import Any

import numpy as np

from ictal.detection.engine import Engine
from ictal.detection.model.fitted import Model
from ictal.detection.model.pipeline import PluginUnavailableError
from ictal.detection.model_file import model_from_bytes
from ictal.detection.offline import unless_failed
from ictal.detection.windows.inputs import montage_for_model
from ictal.errors import InputError, PluginError
from ictal.plugin._catalog import installed
from ictal.server.errors import RefusalError, Status, as_invalid, invalid, status_of
from ictal.server.isolation.limits import confine

_RATE, _SECONDS = 256, 10
_LIMITS = {resource.RLIMIT_DATA: 2**30, resource.RLIMIT_CPU: 30}
_MAX_STATE, _MAX_CPU_SHARE, _TIMEOUT = 2**23, 0.1, 300
# For loading, and for each second of signal. SIGALRM ends the process even if a plugin holds the GIL.
_LOAD_SECONDS, _PUSH_SECONDS = 60, 20
_CRASHES = (signal.SIGSEGV, signal.SIGBUS, signal.SIGILL, signal.SIGFPE)
_FAILS = "a plugin fails on this model."
_TOO_COSTLY = "the model needs too much memory or time for live streams. Train a smaller one."


async def validate_model(content: bytes, max_unpacked: int, remote_settings: dict[str, Any] | None) -> str:
    """Returns its digest. `remote_settings` are the server's settings, if any plugin is on a plugin host."""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", __name__, str(os.getpid())),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.DEVNULL,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "RAYON_NUM_THREADS": "1"},
        start_new_session=True,
    )
    try:
        async with asyncio.timeout(_TIMEOUT):
            printed, _ = await process.communicate(pickle.dumps((content, max_unpacked, remote_settings)))
    except TimeoutError:
        raise invalid("data", _TOO_COSTLY) from None
    finally:
        # With the processes that a plugin started.
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    if (code := process.returncode) or not printed:
        has_crashed = not code or code > 0 or -code in _CRASHES
        raise invalid("data", _FAILS if has_crashed else _TOO_COSTLY)
    status, text = json.loads(printed)
    if status:
        raise RefusalError(Status[status], text)
    return str(text)


def _validate(
    content: bytes, max_unpacked: int, remote_settings: dict[str, Any] | None
) -> tuple[Status | None, str]:
    """The refusal, or None and the digest."""
    catalog = None
    if remote_settings:
        from ictal.server.models.remote import RemoteCatalog, plugin_hosts
        from ictal.server.settings import Settings

        catalog = RemoteCatalog(plugin_hosts(Settings.model_construct(**remote_settings)), installed)
    try:
        with as_invalid("data"):
            model = model_from_bytes(content, max_unpacked=max_unpacked, catalog=catalog)
            _run_on_noise(model)
    except (RefusalError, PluginUnavailableError) as error:
        return status_of(error)
    except MemoryError:
        return status_of(invalid("data", _TOO_COSTLY))
    except PluginError as error:
        is_costly = isinstance(error.__cause__, MemoryError)
        return status_of(invalid("data", _TOO_COSTLY if is_costly else _FAILS))
    return None, model.digest


def _run_on_noise(model: Model) -> None:
    montage = montage_for_model(model, model.manifest.channels)
    engine, random = Engine(model, montage, _RATE), np.random.default_rng(0)
    warm_up = round(model.pipeline.window + engine.lookahead + model.recipe.step) + 1
    for seconds in (warm_up, _SECONDS):
        began = time.thread_time()
        for _ in range(seconds):
            signal.alarm(_PUSH_SECONDS)
            unless_failed(engine.push(random.normal(0, 20, (len(montage.inputs), _RATE))))
    if time.thread_time() - began > _MAX_CPU_SHARE * _SECONDS or len(engine.snapshot()) > _MAX_STATE:
        raise InputError(_TOO_COSTLY)


if __name__ == "__main__":
    confine(int(sys.argv[1]))
    signal.alarm(_LOAD_SECONDS)
    # What a plugin prints must not get into the answer.
    answer = os.dup(1)
    os.dup2(2, 1)
    for limit, most in _LIMITS.items():
        hard = resource.getrlimit(limit)[1]
        resource.setrlimit(limit, (most if hard == resource.RLIM_INFINITY else min(most, hard), hard))
    status, outcome = _validate(*pickle.load(sys.stdin.buffer))
    os.write(answer, json.dumps([status.name if status else None, outcome]).encode())
    # Python would wait for a thread that a plugin left running.
    os._exit(0)
