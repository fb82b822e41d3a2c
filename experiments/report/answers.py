"""How each problem shows a plan, and one result or one check as a report."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import Any

from railopt.experiments.report.base import PlanReport, result_row, result_verdict
from railopt.experiments.report.dispatch import view as dispatch
from railopt.experiments.report.formatting import Drawings, Makers, Row, made
from railopt.experiments.report.headway import view as headway
from railopt.experiments.report.page import Scene
from railopt.experiments.report.plots.convergence import draw_closing
from railopt.experiments.report.regulation import view as regulation
from railopt.experiments.report.trajectory import view as trajectory
from railopt.experiments.report.trajectory.changes import change_rows, change_words
from railopt.experiments.report.trajectory.scene import graph_scene
from railopt.experiments.report.trajectory.supply import draw_power, supply_rows
from railopt.experiments.report.trajectory.time_distance import draw_time_distance
from railopt.experiments.report.trajectory.words import plain_words
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.judge.verdict import Replay
from railopt.models.problem import Instance, Plan
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.past import Earlier
from railopt.solvers.answer import Answer
from railopt.solvers.simulate import simulate

_VIEWS = {
    "trajectory": trajectory,
    "regulation": regulation,
    "headway": headway,
    "dispatch": dispatch,
}
_NO_CONTROL = {
    "regulation": "No control",
    "headway": "A change in one step",
    "dispatch": "First come, first served",
}


def view_of(instance: Instance) -> Any:
    """The module that tabulates and draws this problem's replays."""
    return _VIEWS[instance.problem]


def plan_makers(instance: Instance, replay: Any) -> Makers:
    if isinstance(instance, TrajectoryInstance):
        return trajectory.makers(instance, replay)
    return made(view_of(instance).rows(instance, replay))


def scene_of(results: Mapping[str, Answer], earlier: Earlier | None = None) -> Scene | None:
    """The train graphs of these results, by their labels."""
    plans = {
        label: (result.instance, result.replay)
        for label, result in results.items()
        if isinstance(result.instance, TrajectoryInstance)
        and isinstance(result.replay, TrajectoryReplay)
        and result.ok
    }
    return graph_scene(plans, earlier) if plans else None


def _against_no_control(result: Answer) -> list[str]:
    plain = simulate(result.instance)
    if plain.objective is None or result.objective is None or plain.method == result.method:
        return []
    saved = plain.objective - result.objective
    share = f" ({saved / plain.objective:.1%})" if plain.objective > 0 else ""
    how = _NO_CONTROL[result.instance.problem]
    return [f"{how} costs {plain.objective:,.6g}, so the plan saves {saved:,.6g}{share}."]


@dataclass(frozen=True, eq=False)
class ResultReport(PlanReport):
    result: Answer

    @property
    def title(self) -> str:
        return self.result.instance.name

    @property
    def ok(self) -> bool:
        return self.result.ok

    @property
    def plan(self) -> Plan | None:
        return self.result.plan

    @property
    def notes(self) -> list[str]:
        notes = [self.result.message] if self.result.message and self.ok else []
        is_sheet_printed = self._railway and not self.verbose_tables
        if is_sheet_printed and not self.result.details.get("drivable"):
            notes.append("For a driver's sheet of few, long phases, solve with --drivable.")
        return notes

    @property
    def tracebacks(self) -> list[str]:
        return [self.result.details["traceback"]] if "traceback" in self.result.details else []

    @property
    def timetabled(self) -> TrajectoryInstance | None:
        instance = self.result.instance
        return instance if isinstance(instance, TrajectoryInstance) else None

    @property
    def _railway(self) -> tuple[TrajectoryInstance, TrajectoryReplay] | None:
        instance, replay = self.timetabled, self.result.replay
        if instance and self.ok and isinstance(replay, TrajectoryReplay):
            return instance, replay
        return None

    @property
    def _earlier(self) -> Earlier | None:
        """The plan that this one replaces, if it comes from `replan`."""
        return self.result.series.get("earlier")

    def makers(self) -> Makers:
        tables, result = {"summary": [result_row(self.result)]}, self.result
        if self._railway and self._earlier:
            instance, replay = self._railway
            if changes := change_rows(instance, replay.plan, self._earlier):
                tables["changes"] = changes
        if self._railway and self._railway[1].power:
            tables["supply"] = supply_rows(result, self._railway[1])
        return made(tables) | (plan_makers(result.instance, result.replay) if self.ok else {})

    def printed_tables(self, names: list[str]) -> list[str]:
        if not self._railway:
            return names[:2]
        order = [
            "summary",
            "changes",
            "routes",
            "supply",
            "waits",
            "trains",
            "legs",
            "points",
            "driving",
        ]
        order.remove("driving" if self.verbose_tables else "trains")
        return [name for name in order if name in names]

    @property
    def verbose_tables(self) -> list[str]:
        return ["driving"] if self._railway and self._railway[0].journeys[1:] else []

    @cached_property
    def _lines(self) -> list[str]:
        if self._railway:
            instance, replay = self._railway
            lines = plain_words(self.result, instance, replay)
            return (
                [change_words(instance, replay.plan, self._earlier), *lines]
                if self._earlier
                else lines
            )
        is_known = self.ok and self.result.instance.problem in _NO_CONTROL
        return _against_no_control(self.result) if is_known else []

    def answer(self) -> list[str]:
        return [self.verdict, *self._lines]

    def scene(self) -> Scene | None:
        return scene_of({self.result.method: self.result}, self._earlier)

    @property
    def verdict(self) -> str:
        return result_verdict(self.result)

    def to_dict(self) -> dict[str, Any]:
        return self.result.to_dict()

    def drawings(self) -> Drawings:
        if not self.result.ok:
            return {}
        instance = self.result.instance
        drawings = view_of(instance).drawings(instance, {self.result.method: self.result.replay})
        if self._railway and self._earlier:
            railway, traces = self._railway[0], self._railway[1].traces
            graph = partial(draw_time_distance, railway, traces, earlier=self._earlier)
            drawings = {**drawings, "time-distance": graph}
        if isinstance(replay := self.result.replay, TrajectoryReplay) and replay.power:
            booked = self.result.series.get("booked_kw")
            series = ({"as booked": booked} if booked else {}) | {"as planned": replay.power}
            drawings = {**drawings, "power": lambda: draw_power(self.title, series)}
        closing = {"convergence": lambda: draw_closing(self.title, self.result)}
        return dict(drawings) | (closing if len(self.result.stages) > 1 else {})


@dataclass(frozen=True, eq=False)
class CheckReport(PlanReport):
    instance: Instance
    replay: Replay

    @property
    def title(self) -> str:
        return f"{self.instance.name}: the plan {'passes' if self.ok else 'fails'} its replay"

    @property
    def ok(self) -> bool:
        return self.replay.ok

    @property
    def verdict(self) -> str:
        return f"{self.title}."

    @property
    def timetabled(self) -> TrajectoryInstance | None:
        return self.instance if isinstance(self.instance, TrajectoryInstance) else None

    @property
    def notes(self) -> list[str]:
        return [*map(str, self.replay.violations), *self.replay.warnings]

    def to_dict(self) -> dict[str, Any]:
        return {"instance": self.instance.name, **self.replay.to_dict()}

    def scene(self) -> Scene | None:
        instance, replay = self.instance, self.replay
        if isinstance(instance, TrajectoryInstance) and isinstance(replay, TrajectoryReplay):
            return graph_scene({"plan": (instance, replay)})
        return None

    def makers(self) -> Makers:
        replay = self.replay
        summary = {"objective": replay.objective, **replay.score.figures}
        tables: dict[str, list[Row]] = {
            "summary": [summary | {"violations": len(replay.violations)}],
            "violations": [asdict(violation) for violation in replay.violations],
        }
        return made(tables) | plan_makers(self.instance, replay)

    def drawings(self) -> Drawings:
        return dict(view_of(self.instance).drawings(self.instance, {"plan": self.replay}))
