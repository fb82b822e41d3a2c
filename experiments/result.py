"""The result that users get: a method's answer, which can also show and save itself."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, overload

from railopt.experiments.report.answers import ResultReport
from railopt.experiments.report.base import Report
from railopt.solvers.answer import Answer

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Result(Answer):
    """A method's answer, with what the replay made of it. `status` says what is proved.

    Args:
        instance: What was solved.
        method: The method's name.
        plan: The plan, if one passed its replay. None by default.
        score: Its objective and totals, set together with `plan`.
        replay: What the judge found, also of a plan that failed.
        bound: A proven lower bound on the cells, in the objective's unit.
        solve_seconds: The time to build and solve, without the replay. 0 by default.
        message: Why there is no plan, or what left the gap open.
        details: The method's own counts.
        proved_infeasible: Whether no plan can exist. False by default.
        history: A search's best cost after each generation or round.
        stages: An exact search's seconds, objective and bound, each time that they moved.
        series: Arrays for its figures, such as the power that was booked.
    """

    @classmethod
    def of(cls, answer: Answer) -> Self:
        """The same `answer`, with its tables and figures."""
        return cls(**vars(answer))

    def report(self) -> ResultReport:
        """The tables and figures, as the command line prints and saves them."""
        return ResultReport(self)

    def tables(self) -> dict[str, "pd.DataFrame"]:
        """The summary and the replayed plan, by name. Each column names its unit."""
        return self.report().tables()

    def plot(self, name: str | None = None) -> "Figure":
        """A Matplotlib figure.

        Args:
            name: Which one, such as `speed` or `time-distance`. By default the problem's main one.
        """
        return self.report().plot(name)

    def save(
        self, folder: str | os.PathLike[str], figures: str = "png", compact: bool = False
    ) -> None:
        """Write what `--out` does.

        Args:
            folder: Where to. It is made if need be.
            figures: `png`, the default, `svg` or `pdf`.
            compact: Whether to leave out the table of every cell, and write the plan in format 2.
                False by default.
        """
        self.report().save(folder, figures, compact)

    def _repr_html_(self) -> str:
        return self.report()._repr_html_()


@dataclass(frozen=True, eq=False)
class ResultSet(Report, Sequence[Result]):
    """Several results, which can be indexed and iterated."""

    results: tuple[Result, ...]

    def __len__(self) -> int:
        return len(self.results)

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | Sequence[Result]:
        return self.results[index]

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    @property
    def tracebacks(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (each.details.get("traceback") for each in self))))

    def to_dict(self) -> dict[str, Any]:
        return {"results": [result.to_dict() for result in self.results]}
