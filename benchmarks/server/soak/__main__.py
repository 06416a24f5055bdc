"""Causes a seeded mix of faults under beds that stream in real time, and checks the rule of never-silent.md.

It needs root, and runs itself in new network and process namespaces. It exits with 1 on a breach.
"""

import argparse
import os
import shutil
import sys
from pathlib import Path

sys.path[:1] = [str(Path(__file__).parents[1]), str(Path(__file__).parents[3] / "tests")]

# When the first process of a process namespace ends, the kernel ends all the others.
UNSHARE = ["unshare", "--net", "--pid", "--fork", "--mount-proc", "--kill-child=SIGTERM"]


def main() -> int:
    parser = argparse.ArgumentParser(prog="soak", description=__doc__)
    parser.add_argument("--beds", type=int, default=60, help="at least 12")
    parser.add_argument("--seconds", type=int, default=180, help="for how long faults go on, at least 150")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--logs", type=Path, help="a folder in which to keep the logs and what was heard")
    parser.add_argument("--unshared", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if not (12 <= arguments.beds <= 250 and 150 <= arguments.seconds <= 3600):
        parser.error("--beds must be from 12 to 250, and --seconds from 150 to 3600.")
    if not arguments.unshared:
        from support.programs import SEARCH_PATH

        needed = ("unshare", "ip", "nft", "haproxy", "initdb")
        if missing := [name for name in needed if not shutil.which(name, path=SEARCH_PATH)]:
            parser.error(f"{missing[0]} is missing. Install iproute2, nftables, haproxy and postgresql.")
        if os.geteuid():
            parser.error("making a network namespace needs root. Run it with sudo.")
        os.execvp("unshare", [*UNSHARE, sys.executable, __file__, *sys.argv[1:], "--unshared"])

    from soak.report import report
    from soak.run import run

    record = run(arguments.beds, arguments.seconds, arguments.seed, arguments.logs)
    return 1 if report(record) else 0


if __name__ == "__main__":
    sys.exit(main())
