"""The shape that every experiment's findings take, so that one printer and one saver serve all."""

import os
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

from railopt.experiments.report.formatting import Drawings, Makers, Row, made, rows_of
from railopt.experiments.report.page import Scene, in_notebook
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

    # Whether the terminal shows every row, as it should of a list that no instance makes longer.
    prints_whole: ClassVar[bool] = False
    # Whether its tables hold sentences, which are wrapped to a page's width.
    is_prose: ClassVar[bool] = False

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
    def tracebacks(self) -> list[str]:
        """Those of the users' own methods that raised."""
        return []

    def texts(self) -> dict[str, str]:
        """Further files to save, by their paths in the folder."""
        return {}

    @property
    def plan(self) -> Plan | None:
        return None

    @property
    def timetabled(self) -> TrajectoryInstance | None:
        """The instance that the table `timetable` belongs to."""
        return None

    def scene(self) -> Scene | None:
        """What the page draws to be zoomed and chosen from."""
        return None

    def makers(self) -> Makers:
        """The same tables as `rows`, each made only when it is asked for."""
        return made(self.rows())

    def printed_tables(self, names: list[str]) -> list[str]:
        """Which of the tables are for a terminal, the most telling first."""
        return names[:1]

    @property
    def verbose_tables(self) -> list[str]:
        """Those that only `--verbose` prints, since a few rows of them say nothing."""
        return []

    def printed_rows(self, verbose: bool = False) -> dict[str, list[Row]]:
        """The rows of the tables that a terminal shows. No other table is made."""
        makers = self.makers()
        names = self.printed_tables(list(makers))
        if verbose:
            names = names + self.verbose_tables
        return {name: rows_of(makers[name]()) for name in names}

    def tables(self) -> dict[str, "pd.DataFrame"]:
        import pandas as pd

        return {name: pd.DataFrame(make()) for name, make in self.makers().items()}

    @property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(next(iter(self.makers().values()))())

    def plot(self, name: str | None = None) -> "Figure":
        drawings = self.drawings()
        require(bool(drawings), f"{self.title}: there is nothing to draw")
        name = name or next(iter(drawings))
        require(name in drawings, f"there is no figure {name!r}; {suggestion(name, drawings)}")
        return drawings[name]()

    def save(
        self, folder: str | os.PathLike[str], figures: str = "png", compact: bool = False
    ) -> int:
        """Write what `--out` does. `figures` is png, svg or pdf. Returns the bytes written."""
        return save(self, folder, figures, compact)

    def _repr_html_(self) -> str:
        return in_notebook(self.answer(), rows_of(next(iter(self.makers().values()))()))


class PlanReport(Report):
    """One that holds a plan, whose tables can be long."""

    @abstractmethod
    def makers(self) -> Makers: ...

    def rows(self) -> dict[str, list[Row]]:
        return {name: rows_of(make()) for name, make in self.makers().items()}


def result_verdict(result: Answer) -> str:
    if result.objective is None:
        return f"{'Infeasible' if result.proved_infeasible else 'No solution'}: {result.message}."
    is_energy = result.objective == result.energy_kwh
    value = f"{result.objective:,.6g} kWh" if is_energy else f"a cost of {result.objective:,.6g}"
    proof = "with no bound"
    if result.gap is not None:
        proof = f"proven within {result.gap:.3%} of the optimum"
    return f"{result.status.capitalize()}: {value} by {result.method}, {proof}. It replays clean."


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
