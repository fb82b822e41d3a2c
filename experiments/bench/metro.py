"""Benchmarks of the regulation and headway problems."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from railopt.experiments.bench.measure import Measurement, solve_seconds, whole_process
from railopt.instances.files import bundled_names, read_instance, write_instance
from railopt.instances.generators import metro_line
from railopt.models.headway.instance import Demand, HeadwayChange, HeadwayInstance, State
from railopt.models.headway.network import Network
from railopt.models.regulation.instance import (
    MetroRun,
    RegulationInstance,
    RegulationObjective,
)


def thesis_cases(repeats: int) -> Iterator[Measurement]:
    cases = [read_instance(name) for name in bundled_names() if name.startswith("wong-")]
    cases = [case for case in cases if case.problem != "trajectory" and case.name != "wong-metro"]
    for method, target in (("dp", 2.0), ("milp", 5.0)):
        seconds, name = max(
            (solve_seconds(case, method, repeats, status="optimal"), case.name) for case in cases
        )
        yield Measurement(f"{method}, slowest of the thesis's cases ({name})", seconds, "s", target)


def five_runs_by_four_steps() -> RegulationInstance:
    runs = tuple(
        MetroRun(time, 25, tuple(step * rung for rung in (3, 2, 1, 0)), (3, 2, 1, 0))
        for time, step in ((135, 4), (121, 4), (90, 3), (76, 2), (105, 3))
    )
    return RegulationInstance(runs, 120, 0.15, RegulationObjective(service_change=0.1))


class _AnyDemand(HeadwayInstance):
    """Makes up a demand for each state that it is asked about, and remembers it."""

    def tabled_demand_kva(self, before: State | None, state: State) -> float:
        steady = sum(1.1e5 / headway for headway in state)
        jitter = np.random.default_rng([round(1000 * headway) for headway in state]).uniform(
            0.9, 1.3
        )
        return self._table.setdefault((None, state), round(steady * jitter))


def tabled_change(
    old_s: float, new_s: float, step_s: float, region_times_s: tuple[float, ...]
) -> HeadwayInstance:
    """A change with a made-up demand for every state that it can reach."""
    threshold = 1.1e5 * len(region_times_s) / (0.7 * min(old_s, new_s) + 0.3 * max(old_s, new_s))
    shape = (old_s, (HeadwayChange(0.0, new_s),), step_s, threshold, region_times_s)
    draft = _AnyDemand(*shape, (Demand((old_s,) * len(region_times_s), 0.0),))
    draft._table.clear()
    list(Network(draft, 0).nodes())
    return HeadwayInstance(
        *shape, tuple(Demand(state, kva) for (_, state), kva in draft._table.items())
    )


def large_cases(repeats: int) -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        write_instance(five_runs_by_four_steps(), path := Path(folder) / "five.json")
        for method in ("milp", "dp"):
            name = f"5 runs × 4 steps by {method}"
            yield Measurement(
                name,
                solve_seconds(five_runs_by_four_steps(), method, repeats, status="optimal"),
                "s",
                60,
            )
            peak = whole_process(["solve", str(path), "--method", method], 1)[1]
            yield Measurement(f"{name}, peak memory", peak, "MB", 2048.0)
    for method in ("nlp", "exact"):
        seconds = solve_seconds(metro_line(30, 200), method, repeats)
        yield Measurement(f"30 stations × 200 trains by {method}", seconds, "s", 10.0)
    change = tabled_change(120.0, 320.0, 10.0, (352.0, 441.0, 381.0, 400.0, 365.0))
    for method in ("milp", "dp"):
        seconds = solve_seconds(change, method, repeats, status="optimal")
        yield Measurement(f"20 headway steps × 5 regions by {method}", seconds, "s", 10.0)
