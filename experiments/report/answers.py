"""How each problem shows a plan, and one result or one check as a report."""

from dataclasses import asdict, dataclass
from typing import Any

from railopt.experiments.report.base import Report, result_row, result_verdict
from railopt.experiments.report.dispatch import view as dispatch
from railopt.experiments.report.formatting import Drawings, Row
from railopt.experiments.report.headway import view as headway
from railopt.experiments.report.plots.convergence import draw_closing
from railopt.experiments.report.regulation import view as regulation
from railopt.experiments.report.trajectory import view as trajectory
from railopt.experiments.report.trajectory.supply import draw_power, supply_rows
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.judge.verdict import Replay
from railopt.models.problem import Instance, Plan
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.answer import Answer

_VIEWS = {
    "trajectory": trajectory,
    "regulation": regulation,
    "headway": headway,
    "dispatch": dispatch,
}
# A terminal shows a driver's sheet, or the passing times, of up to so many rows.
_SHORT_SHEET = 24


def view_of(instance: Instance) -> Any:
    """The module that tabulates and draws this problem's replays."""
    return _VIEWS[instance.problem]


@dataclass(frozen=True, eq=False)
class ResultReport(Report):
    result: Answer
    most_printed_rows = 40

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
        return [self.result.message] if self.result.message else []

    @property
    def timetabled(self) -> TrajectoryInstance | None:
        instance = self.result.instance
        return instance if isinstance(instance, TrajectoryInstance) else None

    def _summaries(self) -> dict[str, list[Row]]:
        tables, replay = {"summary": [result_row(self.result)]}, self.result.replay
        if self.ok and isinstance(replay, TrajectoryReplay) and replay.power:
            tables["supply"] = supply_rows(self.result, replay)
        return tables

    def printed_rows(self) -> dict[str, list[Row]]:
        """A day's profile has a million rows, and none of them would be printed."""
        instance, replay = self.timetabled, self.result.replay
        is_long = instance and len(instance.journeys) > _SHORT_SHEET
        if instance and is_long and self.ok and isinstance(replay, TrajectoryReplay):
            return self._summaries() | {"legs": trajectory.leg_rows(instance, replay)}
        return super().printed_rows()

    def printed_tables(self, tables: dict[str, list[Row]]) -> list[str]:
        return list(tables)[: 2 + ("supply" in tables)] + [
            name for name in ("points", "driving") if 0 < len(tables.get(name, ())) <= _SHORT_SHEET
        ]

    @property
    def verdict(self) -> str:
        return result_verdict(self.result)

    def to_dict(self) -> dict[str, Any]:
        return self.result.to_dict()

    def rows(self) -> dict[str, list[Row]]:
        result = self.result
        shown = view_of(result.instance).rows(result.instance, result.replay) if result.ok else {}
        return self._summaries() | shown

    def drawings(self) -> Drawings:
        if not self.result.ok:
            return {}
        instance = self.result.instance
        drawings = view_of(instance).drawings(instance, {self.result.method: self.result.replay})
        if isinstance(replay := self.result.replay, TrajectoryReplay) and replay.power:
            booked = self.result.series.get("booked_kw")
            series = ({"as booked": booked} if booked else {}) | {"as planned": replay.power}
            drawings = {**drawings, "power": lambda: draw_power(self.title, series)}
        closing = {"convergence": lambda: draw_closing(self.title, self.result)}
        return dict(drawings) | (closing if len(self.result.stages) > 1 else {})


@dataclass(frozen=True, eq=False)
class CheckReport(Report):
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
    def notes(self) -> list[str]:
        return [*map(str, self.replay.violations), *self.replay.warnings]

    def to_dict(self) -> dict[str, Any]:
        return {"instance": self.instance.name, **self.replay.to_dict()}

    def rows(self) -> dict[str, list[Row]]:
        replay = self.replay
        summary = {"objective": replay.objective, **replay.score.figures}
        return {
            "summary": [summary | {"violations": len(replay.violations)}],
            "violations": [asdict(violation) for violation in replay.violations],
            **view_of(self.instance).rows(self.instance, replay),
        }

    def drawings(self) -> Drawings:
        return dict(view_of(self.instance).drawings(self.instance, {"plan": self.replay}))
