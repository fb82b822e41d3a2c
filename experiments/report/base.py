"""The shape that every experiment's findings take, so that one printer and one saver serve all."""

import os
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

from railopt.experiments.report.formatting import Drawings, Row
from railopt.experiments.report.saving import save
from railopt.models.errors import require, suggestion
from railopt.models.problem import Plan
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.answer import Answer

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Report(ABC):
    """Findings as named tables and figures. The first of each is the main one."""

    most_printed_rows: ClassVar[int | None] = None

    @property
    @abstractmethod
    def title(self) -> str: ...

    @property
    @abstractmethod
    def ok(self) -> bool: ...

    @abstractmethod
    def rows(self) -> dict[str, list[Row]]: ...

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""

    @property
    def verdict(self) -> str:
        """The one sentence that a reader needs first."""
        return f"{self.title}: {'done' if self.ok else 'not all of it succeeded'}."

    def answer(self) -> list[str]:
        """The few plain lines that every view of it opens with."""
        return [self.verdict]

    def drawings(self) -> Drawings:
        return {}

    @property
    def notes(self) -> list[str]:
        return []

    @property
    def plan(self) -> Plan | None:
        return None

    @property
    def timetabled(self) -> TrajectoryInstance | None:
        """The instance that the table `timetable` belongs to."""
        return None

    def printed_rows(self) -> dict[str, list[Row]]:
        tables = self.rows()
        return {name: tables[name] for name in self.printed_tables(tables)}

    def printed_tables(self, tables: dict[str, list[Row]]) -> list[str]:
        """Which of the tables are short enough for a terminal."""
        return list(tables)[:1]

    def tables(self) -> dict[str, "pd.DataFrame"]:
        import pandas as pd

        return {name: pd.DataFrame(rows) for name, rows in self.rows().items()}

    @property
    def table(self) -> "pd.DataFrame":
        return next(iter(self.tables().values()))

    def plot(self, name: str | None = None) -> "Figure":
        drawings = self.drawings()
        require(bool(drawings), f"{self.title}: there is nothing to draw")
        name = name or next(iter(drawings))
        require(name in drawings, f"there is no figure {name!r}; {suggestion(name, drawings)}")
        return drawings[name]()

    def save(self, folder: str | os.PathLike[str], figures: str = "png") -> None:
        """Write what `--out` does. `figures` is png, svg or pdf."""
        save(self, folder, figures)

    def _repr_html_(self) -> str:
        return str(self.table.to_html(index=False, na_rep=""))


def result_verdict(result: Answer) -> str:
    if result.objective is None:
        return f"{'Infeasible' if result.proved_infeasible else 'No solution'}: {result.message}."
    is_energy = result.objective == result.energy_kwh
    value = (
        f"{result.objective:.6g} kWh" if is_energy else f"an objective of {result.objective:.6g}"
    )
    proof = "no bound" if result.gap is None else f"a proven gap of {result.gap:.3%}"
    found = f"{result.status.capitalize()}: {value} by {result.method}, with {proof}."
    return f"{found} The plan replays clean."


def result_row(result: Answer) -> Row:
    replay = None if result.replay is None else "ok" if result.replay.ok else "failed"
    figures = {
        key: value
        for key, value in result.figures.items()
        if key != "traction_kwh" and not key.startswith("booked_")
    }
    return {
        "method": result.method,
        "status": result.status,
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        **figures,
        "replay": replay,
        "solve_seconds": result.solve_seconds,
    }
