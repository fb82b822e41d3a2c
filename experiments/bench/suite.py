"""The groups of benchmarks, and their report."""

import math
import os
import platform
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from railopt.experiments.bench import (
    conic,
    encoding,
    metro,
    models,
    network,
    populations,
    scale,
    trajectory,
)
from railopt.experiments.bench.measure import Measurement
from railopt.experiments.report.base import Report
from railopt.experiments.report.formatting import Row
from railopt.models.errors import require, suggestion
from railopt.solvers.options import Progress

GROUPS: dict[str, Callable[[int], Iterator[Measurement]]] = {
    "trajectory": trajectory.exact_methods,
    "conic": conic.against_clarabel,
    "front": trajectory.fronts,
    "kernel": populations.kernel,
    "metro": metro.thesis_cases,
    "large-metro": metro.large_cases,
    "commands": trajectory.commands,
    "network": network.up_to_six_trains,
    "models": models.written_models,
    "encoding": encoding.users_optimisers,
    "ten-trains": network.ten_trains,
    "sweeps": network.sweeps,
    "scale": scale.ten_times,
    "railways": scale.railways,
    "single-track-front": trajectory.single_track_front,
    "outputs": scale.outputs,
    "sixty-trains": scale.sixty_trains,
    "six-hundred-trains": scale.six_hundred_trains,
}


# The others take minutes each.
_USUAL = ("trajectory", "conic", "front", "kernel", "metro", "large-metro", "commands", "network")


@dataclass(frozen=True)
class Benchmarks(Report):
    prints_whole = True
    measurements: tuple[Measurement, ...]
    repeats: int

    @property
    def title(self) -> str:
        return f"Medians of {self.repeats} runs, on {os.cpu_count()} cores ({platform.machine()})"

    @property
    def ok(self) -> bool:
        """A slow machine is no failure; a benchmark that did not solve is."""
        return not any(math.isinf(measured.value) for measured in self.measurements)

    def rows(self) -> dict[str, list[Row]]:
        rows = []
        for name, value, unit, at_most, at_least in self.measurements:
            target = f"≤ {at_most:g}" if at_most else f"≥ {at_least:g}" if at_least else None
            met = (
                (at_least or 0) <= value <= (at_most or math.inf)
                if target and not math.isnan(value)
                else None
            )
            shown = value if math.isfinite(value) else None
            rows.append({"name": name, "value": shown, "unit": unit, "target": target, "met": met})
        return {"benchmarks": rows}

    def to_dict(self) -> dict[str, Any]:
        return {"repeats": self.repeats, **self.rows()}


def bench(groups: Sequence[str] | None, repeats: int, progress: Progress) -> Benchmarks:
    require(repeats >= 1, f"repeats: must be at least 1, not {repeats}")
    for group in groups or ():
        require(
            groups == ["all"] or group in GROUPS,
            f"there is no benchmark {group!r}; {suggestion(group, GROUPS)}",
        )
    measurements: list[Measurement] = []
    for group in list(GROUPS) if groups == ["all"] else groups or _USUAL:
        progress(f"measuring {group}")
        measurements += GROUPS[group](repeats)
    return Benchmarks(tuple(measurements), repeats)
