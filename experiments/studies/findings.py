"""The report of a study."""

from dataclasses import dataclass, field
from typing import Any

from railopt.experiments.report.base import Report
from railopt.experiments.report.formatting import Drawings, Row


@dataclass(frozen=True, eq=False)
class Findings(Report):
    """The first `printed` tables are short enough for a terminal. `failures` are of its tasks."""

    study: str
    instance: str
    found: dict[str, list[Row]]
    figures: Drawings = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()
    printed: int = 1

    @property
    def title(self) -> str:
        return f"{self.instance}: {self.study} study"

    @property
    def ok(self) -> bool:
        return not self.failures

    @property
    def notes(self) -> list[str]:
        return [*self.remarks, *self.failures]

    def printed_tables(self, names: list[str]) -> list[str]:
        return names[: self.printed]

    def rows(self) -> dict[str, list[Row]]:
        return self.found

    def drawings(self) -> Drawings:
        return self.figures

    def to_dict(self) -> dict[str, Any]:
        header = {"study": self.study, "instance": self.instance, "notes": list(self.remarks)}
        return header | {"failures": list(self.failures), **self.found}
