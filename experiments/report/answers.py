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
from railopt.models.judge.verdict import Replay
from railopt.models.problem import Instance, Plan
from railopt.solvers.answer import Answer

_VIEWS = {
    "trajectory": trajectory,
    "regulation": regulation,
    "headway": headway,
    "dispatch": dispatch,
}


def view_of(instance: Instance) -> Any:
    """The module that tabulates and draws this problem's replays, and lays out its front."""
    return _VIEWS[instance.problem]


@dataclass(frozen=True, eq=False)
class ResultReport(Report):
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
        return [self.result.message] if self.result.message else []

    def printed_tables(self, tables: dict[str, list[Row]]) -> list[str]:
        return list(tables)[:2] + [
            name for name in ("points", "driving") if 0 < len(tables.get(name, ())) <= 24
        ]

    @property
    def verdict(self) -> str:
        return result_verdict(self.result)

    def to_dict(self) -> dict[str, Any]:
        return self.result.to_dict()

    def rows(self) -> dict[str, list[Row]]:
        result = self.result
        shown = view_of(result.instance).rows(result.instance, result.replay) if result.ok else {}
        return {"summary": [result_row(result)], **shown}

    def drawings(self) -> Drawings:
        if not self.result.ok:
            return {}
        instance = self.result.instance
        drawings = view_of(instance).drawings(instance, {self.result.method: self.result.replay})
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
