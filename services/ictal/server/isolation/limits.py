"""The limits of the server's child processes. Those on memory, and the tie to the parent, need Linux."""

import ctypes
import os
import resource
import signal
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

WORKER_BYTES = 2**30
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_PR_SET_PDEATHSIG = 1
_NICENESS = 5


def confine(parent: int) -> None:
    """Make this process give way to the server, and die with its parent."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)
    with suppress(OSError):
        os.nice(_NICENESS)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    # A core file would hold EEG, and writing it would delay the restart.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def bytes_for_all_workers() -> int:
    """Half of the container's memory, or of the machine's. A container that runs out is killed whole."""
    limits = [os.sysconf("SC_PHYS_PAGES") * resource.getpagesize()]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits) // 2


def used_bytes(pid: int) -> int:
    """Resident memory that no file backs. Address space says little: libraries reserve gigabytes of it."""
    with suppress(OSError, ValueError):
        _, resident, shared, *_ = map(int, Path(f"/proc/{pid}/statm").read_bytes().split())
        return (resident - shared) * resource.getpagesize()
    return 0


def over_limit(used: Mapping[int, int], together: int) -> int | None:
    """The largest worker, if it is over its own limit or all are over theirs."""
    largest = max(used, key=used.__getitem__, default=None)
    if largest is not None and (used[largest] > WORKER_BYTES or sum(used.values()) > together):
        return largest
    return None
