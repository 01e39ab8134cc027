"""How fast `deadreck replay` is, and how its time and memory grow with the length of a bag.

It simulates a drive with a 100 Hz IMU and 50 Hz wheels, and one a tenth as long, and replays each
in a process of its own, start-up included.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

DEADRECK = (sys.executable, "-m", "deadreck_ros")
MAXRSS_PER_MIB = 2**20 if sys.platform == "darwin" else 2**10


class Cost(NamedTuple):
    wall: float  # s
    cpu: float  # s
    memory: float  # MiB, at the peak


def measure(*words: object) -> Cost:
    started = time.perf_counter()
    child = subprocess.Popen([*DEADRECK, *map(str, words)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"deadreck {words[0]} failed")
    cpu = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - started, cpu, usage.ru_maxrss / MAXRSS_PER_MIB)


def replay_cost(folder: Path, seconds: float, report: bool) -> Cost:
    if not (folder / "bag").exists():
        measure("simulate", "random", "--seconds", seconds, "--out", folder)
    options = ("--params", folder / "robot.yaml", "--out", folder / "replay")
    return measure("replay", folder / "bag", *options, *([] if report else ["--no-report"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3600.0, help="of the longer drive")
    parser.add_argument("--report", action="store_true", help="write report.html too")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the bags for the next run")
    arguments = parser.parse_args()
    print("  bag (s)  wall (s)   CPU (s)  x real time  peak (MiB)")
    costs = []
    with tempfile.TemporaryDirectory() as scratch:
        for seconds in (arguments.seconds / 10, arguments.seconds):
            folder = Path(arguments.keep or scratch, f"drive_{seconds:g}")
            wall, cpu, memory = cost = replay_cost(folder, seconds, arguments.report)
            print(f"{seconds:9.0f} {wall:9.1f} {cpu:9.1f} {seconds / wall:12.1f} {memory:11.1f}")
            costs.append(cost)
    short, long = costs
    print(
        f"Ten times the length takes {long.cpu / short.cpu:.1f} times the CPU time "
        f"and {long.memory / short.memory:.2f} times the memory."
    )


if __name__ == "__main__":
    main()
