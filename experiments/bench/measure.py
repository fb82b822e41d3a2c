"""Timing, in this process or as a whole command."""

import json
import math
import os
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from railopt.models.problem import Instance
from railopt.models.trajectory.cutting import legs_of
from railopt.solvers.options import Options
from railopt.solvers.solve import run_method


class Measurement(NamedTuple):
    """`at_most` and `at_least` are the project's targets on two cores."""

    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    """Wall time, after one run that is not counted."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def solve_seconds(
    instance: Instance, method: str, repeats: int, step_m: float | None = None, status: str = ""
) -> float:
    """The median time to build and solve from nothing. A run that fails has no time."""
    times = []
    for _ in range(repeats):
        legs_of.cache_clear()
        result = run_method(instance, method, Options(step_m=step_m), {})[0]
        solved = result.ok and status in ("", result.status)
        times.append(result.solve_seconds if solved else float("inf"))
    return statistics.median(times)


class Process(NamedTuple):
    """A command's median time, imports included, its peak memory, and what `--json` printed."""

    seconds: float
    megabytes: float
    printed: dict[str, Any]


def whole_process(arguments: list[str], repeats: int, warm_up: bool = True) -> Process:
    """A command that fails has no figures, and they are all given as infinite."""
    runs = []
    for _ in range(repeats + warm_up):
        # The child reports its own peak: one taken from outside would include this process's.
        command, start = [sys.executable, "-c", _REPORTING_MAIN, *arguments], time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True, check=False, cwd=os.sep)
        if done.returncode:
            return Process(math.inf, math.inf, defaultdict(lambda: math.inf))
        printed = json.loads(done.stdout) if "--json" in arguments else {}
        runs.append(Process(time.perf_counter() - start, float(done.stderr.split()[-1]), printed))
    counted = sorted(runs[warm_up:], key=lambda run: run.seconds)
    return counted[len(counted) // 2]


_REPORTING_MAIN = """
import atexit, os, sys

def peak_megabytes():
    if os.path.exists("/proc/self/status"):
        lines = open("/proc/self/status")
        return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 2**10
    try:
        import resource
    except ImportError:  # Windows has none.
        return float("nan")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20

atexit.register(lambda: print(peak_megabytes(), file=sys.stderr))
from railopt.cli import main
main()
"""
