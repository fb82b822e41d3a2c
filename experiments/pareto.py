"""The front between two aims, with each point solved warm from its neighbour and replayed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from railopt.experiments.compare import settings_by_method
from railopt.experiments.report.answers import view_of
from railopt.experiments.report.base import result_row
from railopt.experiments.report.formatting import Drawings, Row
from railopt.experiments.report.plots.front import draw_front
from railopt.experiments.result import Result, ResultSet
from railopt.experiments.runner import Runner
from railopt.experiments.solving import solve_all, solving_task
from railopt.models.errors import require
from railopt.models.problem import Instance
from railopt.solvers.options import Options

MAX_POINTS = 10_000
# This many neighbours make one task, in which each warms the next.
_POINTS_A_TASK = 10


def hypervolume(points: Sequence[Sequence[float]], worst: Sequence[float]) -> float:
    """The area that these points dominate, up to the worst value of each aim."""
    area, lowest = 0.0, worst[1]
    for across, up in sorted(map(tuple, points)):
        area += max(worst[0] - across, 0.0) * max(lowest - up, 0.0)
        lowest = min(lowest, up)
    return area


@dataclass(frozen=True, eq=False)
class Front(ResultSet):
    """`parameters` holds what sets each point apart, such as its supplement."""

    parameters: tuple[Row, ...]

    def by_method(self) -> dict[str, list[Result]]:
        methods = dict.fromkeys(result.method for result in self.results)
        return {name: [each for each in self.results if each.method == name] for name in methods}

    @property
    def title(self) -> str:
        return f"{self.results[0].instance.name}: front by {', '.join(self.by_method())}"

    @property
    def ok(self) -> bool:
        return any(result.ok for result in self.results)

    @property
    def notes(self) -> list[str]:
        messages: dict[str, list[str]] = {}
        for point, result in enumerate(self.results, 1):
            if result.message and result.status != "optimal":
                messages.setdefault(result.message, []).append(str(point))
        return [f"point {', '.join(points)}: {message}" for message, points in messages.items()]

    @property
    def verdict(self) -> str:
        solved, proved = sum(r.ok for r in self), sum(r.status == "optimal" for r in self)
        return f"{solved} of {len(self)} points replay clean, and {proved} are optimal."

    def printed_tables(self, tables: dict[str, list[Row]]) -> list[str]:
        return list(tables)

    def hypervolumes(self) -> list[Row]:
        """As a share of the box around all the points, which is widened by a tenth."""
        axes = view_of(self.results[0].instance).FRONT_AXES
        fronts = {
            method: [[result.figures[key] or 0.0 for key in axes] for result in own if result.ok]
            for method, own in self.by_method().items()
        }
        columns = list(zip(*(point for own in fronts.values() for point in own), strict=True))
        sides = [1.1 * (max(column) - min(column)) or 1.0 for column in columns]
        worst = [min(column) + side for column, side in zip(columns, sides, strict=True)]
        return [
            {
                "method": method,
                "points": len(own),
                "hypervolume": hypervolume(own, worst) / (sides[0] * sides[1]) if own else 0.0,
            }
            for method, own in fronts.items()
        ]

    def rows(self) -> dict[str, list[Row]]:
        rows = [
            each | result_row(result) for each, result in zip(self.parameters, self, strict=True)
        ]
        if len(self.by_method()) > 1:
            return {"front": rows, "hypervolume": self.hypervolumes()}
        return {"front": [{key: row[key] for key in row if key != "method"} for row in rows]}

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"hypervolume": self.hypervolumes()}

    def drawings(self) -> Drawings:
        axes = view_of(self.results[0].instance).FRONT_AXES
        return {"front": lambda: draw_front(self.title, self.by_method(), axes)}


def pareto(
    instance: Instance,
    methods: Sequence[str],
    points: int,
    max_supplement_percent: float,
    options: Options,
    settings: Mapping[str, Any],
    runner: Runner,
) -> Front:
    require(2 <= points <= MAX_POINTS, f"points: must be from 2 to {MAX_POINTS:,}, not {points}")
    view = view_of(instance)
    require(hasattr(view, "front"), f"the {instance.problem} problem has one aim, so no front")
    sweep = view.front(instance, points, options.step_m, max_supplement_percent)
    # The slack end is the easy one, so each task starts there.
    instances = [point for _, point in reversed(sweep)]
    tasks = [
        solving_task(
            f"{method.name}, from point {points - first}",
            instances[first : first + _POINTS_A_TASK],
            method.name,
            options,
            own,
        )
        for method, own in reversed(settings_by_method(instances[0], methods, settings).items())
        for first in range(0, points, _POINTS_A_TASK)
    ]
    solved = solve_all(runner, tasks)[::-1]
    parameters = [each for each, _ in sweep] * (len(solved) // points)
    results = [
        replace(r, details=each | r.details) for r, each in zip(solved, parameters, strict=True)
    ]
    return Front(tuple(results), tuple(parameters))
