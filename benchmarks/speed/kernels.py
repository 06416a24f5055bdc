"""Times each kernel of ictal.dsp against the best vectorised code, after checking that both agree.

python benchmarks/speed/kernels.py [--minutes 60] [--repeats 3] [NAME ...]
"""

import argparse
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from kernel_cases import CHANNELS, RATE, Case, cases, simulated_eeg
from kernel_path import report_path
from threadpoolctl import threadpool_limits

from ictal import _core, dsp

# Of the largest value. Both sides round to float32, which holds seven digits.
TOLERANCE = 1e-4
# In seconds. A rival that takes longer runs only once.
LONGEST_REPEATED = 20
LINE = "{:<28}{:>9}{:>10}{:>8}{:>8}{:>9}{:>11}{:>8}{:>9}  {}"


def seconds(run: Callable[[], Any], clock: Callable[[], float] = time.process_time) -> float:
    start = clock()
    run()
    return clock() - start


def disagreement(ours: Any, theirs: Any) -> float:
    """The largest difference, as a share of the largest value."""
    ours, theirs = np.asarray(ours), np.asarray(theirs)
    if ours.shape != theirs.shape:
        return np.inf
    return float(np.abs(ours - theirs).max() / np.abs(theirs).max())


def two_thread_gain(run: Callable[[], Any], repeats: int) -> float:
    """By the wall clock, so it needs two idle cores."""
    walls: dict[int, list[float]] = {1: [], 2: []}
    for threads in (2, 1) * repeats:
        dsp.set_threads(threads)
        walls[threads].append(seconds(run, time.perf_counter))
    return min(walls[1]) / min(walls[2])


def machine_gain(work: Callable[[], Any], repeats: int) -> float:
    """The gain that the machine itself allows: two whole jobs on a thread each, against both in turn."""
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(2) as two:

        def twice(pool: ThreadPoolExecutor) -> float:
            return seconds(lambda: list(pool.map(lambda _: work(), range(2))), time.perf_counter)

        in_turn, at_once = np.min([(twice(one), twice(two)) for _ in range(repeats)], axis=0)
    return float(in_turn / at_once)


def report(case: Case, copy: float, repeats: int) -> bool:
    """Print the case's line, and say whether the answers agree."""
    start = time.process_time()
    expected = next(iter(case.rivals.values()))()
    first_run = time.process_time() - start
    error = disagreement(case.ours(), expected)
    if not error <= TOLERANCE:
        print(f"{case.name}: the answers differ by {error:.1e}")
        return False
    if first_run > LONGEST_REPEATED:
        repeats = min(repeats, 2)
        ours, rivals = min(seconds(case.ours) for _ in range(repeats)), [first_run]
    else:
        # Taking turns spreads the machine's changes of pace over both sides.
        runs = [case.ours, *case.rivals.values()]
        ours, *rivals = np.min([[seconds(run) for run in runs] for _ in range(repeats)], axis=0)
    theirs, rival = min(zip(rivals, case.rivals, strict=False))
    met = theirs / ours >= case.target
    cells = (
        *(case.name, f"{ours * 1e3:.0f}", f"{theirs * 1e3:.0f}", f"{theirs / ours:.1f}x", f"{case.target}x"),
        *(
            f"{ours / copy:.1f}",
            *(f"{gain(case.ours, repeats):.2f}x" for gain in (two_thread_gain, machine_gain)),
            f"{error:.0e}",
        ),
    )
    print(LINE.format(*cells, rival if met else f"{rival}  BELOW TARGET"), flush=True)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help="time only the kernels whose names start like this")
    parser.add_argument("--minutes", type=int, default=60, help="length of the signal")
    parser.add_argument("--repeats", type=int, default=7, help="the best of this many runs counts")
    options = parser.parse_args()
    chosen = tuple(options.names or [""])

    dsp.set_threads(1)
    x = simulated_eeg(options.minutes * 60)
    copy = min(seconds(x.copy) for _ in range(5))
    print(f"{options.minutes} min of {CHANNELS} channels at {RATE} Hz, float32, {_core.instruction_set()}.")
    print(f"CPU time on one thread. The floor, a plain copy, takes {copy * 1e3:.1f} ms.\n")
    print(
        LINE.format(
            "kernel",
            "ours ms",
            "rival ms",
            "ratio",
            "target",
            "copies",
            "2 threads",
            "2 jobs",
            "error",
            "rival",
        )
    )
    with threadpool_limits(1):
        passed = [report(case, copy, options.repeats) for case in cases(x) if case.name.startswith(chosen)]
    report_path(x)
    return 0 if passed and all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
