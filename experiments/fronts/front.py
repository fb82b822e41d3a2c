"""A front as a report: its points, the envelope under them, and each method's hypervolume."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from railopt.experiments.fronts.envelope import envelope_of
from railopt.experiments.report.answers import scene_of
from railopt.experiments.report.base import result_row
from railopt.experiments.report.formatting import Drawings, Row
from railopt.experiments.report.page import Scene
from railopt.experiments.report.plots.front import draw_front
from railopt.experiments.result import Result, ResultSet

_MARKS = ("kwh_a_second", "order", "dominated")
# The page holds the plans of at most so many points.
_MOST_PLANS = 80


def hypervolume(points: Sequence[Sequence[float]], worst: Sequence[float]) -> float:
    """The area that these points dominate, up to the worst value of each aim."""
    area, lowest = 0.0, worst[1]
    for across, up in sorted(map(tuple, points)):
        area += max(worst[0] - across, 0.0) * max(lowest - up, 0.0)
        lowest = min(lowest, up)
    return area


@dataclass(frozen=True, eq=False)
class Front(ResultSet):
    """`parameters` holds what sets each point apart, such as its supplement.

    `axes` has the two figures and their labels, across and then up.
    """

    parameters: tuple[Row, ...]
    axes: dict[str, str]
    remarks: tuple[str, ...] = ()

    def by_method(self) -> dict[str, list[Result]]:
        methods = dict.fromkeys(result.method for result in self.results)
        return {name: [each for each in self.results if each.method == name] for name in methods}

    def points(self, results: Sequence[Result]) -> list[list[float]]:
        return [[each.figures[key] or 0.0 for key in self.axes] for each in results if each.ok]

    @cached_property
    def envelope(self) -> list[tuple[float, float]]:
        """The corners of a line that no plan is under. Empty if nothing is proved."""
        across = [point[0] for point in self.points(self.results)]
        return envelope_of(self.results, across) if across else []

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
        troubles = (f"point {', '.join(points)}: {text}" for text, points in messages.items())
        return [*self.remarks, *troubles]

    @property
    def verdict(self) -> str:
        solved, proved = sum(r.ok for r in self), sum(r.status == "optimal" for r in self)
        gaps = [result.gap for result in self if result.gap is not None]
        worst = f" The widest proven gap is {max(gaps):.2%}." if gaps else ""
        return f"{solved} of {len(self)} points replay clean, and {proved} are optimal.{worst}"

    def _trade(self) -> list[str]:
        """What the first method's front offers, from one end to the other."""
        results = next(iter(self.by_method().values()))
        points, (across, up) = sorted(self.points(results)), self.axes
        if up != "energy_kwh" or len(points) < 2:
            return []
        (least_s, most_kwh), (most_s, least_kwh) = points[0], points[-1]
        lines = [
            f"From {least_s:,.0f} to {most_s:,.0f} s of "
            f"{'lateness' if across == 'delay_s' else 'running time'}, "
            f"the energy goes from {most_kwh:,.1f} to {least_kwh:,.1f} kWh."
        ]
        if changes := [at for at, r in enumerate(results, 1) if r.details.get("order_changes")]:
            lines.append(f"The order of the trains changes at {len(changes)} of the points.")
        return lines

    def answer(self) -> list[str]:
        return [self.verdict, *self._trade()]

    def printed_tables(self, names: list[str]) -> list[str]:
        return [name for name in names if name != "envelope"]

    def hypervolumes(self) -> list[Row]:
        """As a share of the box around all the points, which is widened by a tenth."""
        fronts = {method: self.points(own) for method, own in self.by_method().items()}
        every = np.array(self.points(self.results) or [[0.0, 0.0]])
        sides = np.where(np.ptp(every, axis=0) > 0, 1.1 * np.ptp(every, axis=0), 1.0)
        worst = (every.min(axis=0) + sides).tolist()
        volumes = {
            name: hypervolume(own, worst) / float(sides.prod()) for name, own in fronts.items()
        }
        exact = volumes.get("exact") or volumes.get("milp")
        return [
            {"method": name, "points": len(fronts[name]), "hypervolume": volume}
            | ({"of_exact_percent": 100 * volume / exact} if exact else {})
            for name, volume in volumes.items()
        ]

    def rows(self) -> dict[str, list[Row]]:
        rows = [
            each
            | result_row(result)
            | {key: result.details[key] for key in _MARKS if key in result.details}
            for each, result in zip(self.parameters, self, strict=True)
        ]
        envelope = [dict(zip(self.axes, corner, strict=True)) for corner in self.envelope]
        if len(self.by_method()) > 1:
            tables = {"front": rows, "hypervolume": self.hypervolumes()}
        else:
            tables = {"front": [{key: row[key] for key in row if key != "method"} for row in rows]}
        return tables | ({"envelope": envelope} if envelope else {})

    def to_dict(self) -> dict[str, Any]:
        envelope = [dict(zip(self.axes, corner, strict=True)) for corner in self.envelope]
        return super().to_dict() | {"hypervolume": self.hypervolumes(), "envelope": envelope}

    def scene(self) -> Scene | None:
        found = [result for result in self.results if result.ok]
        labels = {
            each: f"{each.method}, point {at}"
            for own in self.by_method().values()
            for at, each in enumerate(own, 1)
        }
        drawn = found[:: -(-len(found) // _MOST_PLANS) or 1]
        if (scene := scene_of({labels[each]: each for each in drawn})) is None:
            return None
        points = [
            {"method": each.method, "at": place, "status": each.status, "gap": each.gap}
            | {key: each.details.get(key) for key in (*_MARKS, "order_changes")}
            | {"plan": drawn.index(each) if each in drawn else None}
            for each, place in zip(found, self.points(found), strict=True)
        ]
        axes = list(self.axes.values())
        return scene | {"front": {"axes": axes, "points": points, "envelope": self.envelope}}

    def drawings(self) -> Drawings:
        return {"front": lambda: draw_front(self.title, self.by_method(), self.axes, self.envelope)}
