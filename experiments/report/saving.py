"""Writes a report into a folder, so that a run that fails leaves the earlier files whole."""

import base64
import io
import tempfile
import warnings
from pathlib import Path
from typing import Any, Protocol

from railopt.experiments.report.formatting import (
    FIGURE_FORMATS,
    Drawings,
    Row,
    columns_of,
    heading,
    shown,
)
from railopt.instances.documents import write_document, writing_to
from railopt.instances.files import write_plan
from railopt.instances.native.railway_files import FilePath
from railopt.instances.public.displib import solution_document
from railopt.instances.public.gtfs.writing import write_feed
from railopt.models.dispatch.plan import DispatchPlan
from railopt.models.errors import require
from railopt.models.problem import Plan
from railopt.models.trajectory.instance import TrajectoryInstance

# A table longer than this is a record for machines, and the page shows only its start.
_MOST_ROWS, _FIRST_ROWS = 200, 12


class Report(Protocol):
    """As much of a report as is saved."""

    @property
    def title(self) -> str: ...
    @property
    def ok(self) -> bool: ...
    @property
    def verdict(self) -> str: ...
    @property
    def notes(self) -> list[str]: ...
    @property
    def plan(self) -> Plan | None: ...
    @property
    def timetabled(self) -> TrajectoryInstance | None: ...
    def rows(self) -> dict[str, list[Row]]: ...
    def drawings(self) -> Drawings: ...
    def to_dict(self) -> dict[str, Any]: ...


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a name such as =1+1; the apostrophe makes it show as typed."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def _page(report: Report, tables: dict[str, list[Row]], pictures: dict[str, bytes]) -> str:
    from jinja2 import Environment

    laid_out = []
    for name, rows in tables.items():
        first = rows if len(rows) <= _MOST_ROWS else rows[:_FIRST_ROWS]
        columns = columns_of(first)
        cells = [[shown(key, row.get(key)) for key in columns] for row in first]
        headings = [(heading(key), numeric) for key, numeric in columns.items()]
        laid_out += [(name, headings, cells, len(rows))] * bool(rows)
    template = (Path(__file__).parent / "page.html").read_text(encoding="utf-8")
    return (
        Environment(autoescape=True)
        .from_string(template)
        .render(
            title=report.title,
            ok=report.ok,
            verdict=report.verdict,
            notes=report.notes,
            figures=[(name, base64.b64encode(png).decode()) for name, png in pictures.items()],
            tables=laid_out,
        )
    )


def save(report: Report, folder: FilePath, figures: str) -> None:
    """Every file is made aside first, and only then do they all move into place."""
    import pandas as pd

    require(figures in FIGURE_FORMATS, f"figures: must be one of {', '.join(FIGURE_FORMATS)}")
    target, tables, pictures = Path(folder), report.rows(), {}
    with writing_to(target), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        target.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target, prefix=".unfinished-") as name:
            scratch = Path(name)
            write_document(report.to_dict(), scratch / "result.json")
            if report.plan is not None:
                write_plan(report.plan, scratch / "plan.json")
            if isinstance(report.plan, DispatchPlan):
                write_document(solution_document(report.plan), scratch / "solution.json")
            for table_name, rows in tables.items():
                frame = pd.DataFrame(rows)
                for key in frame.select_dtypes(exclude="number"):
                    frame[key] = frame[key].map(_as_text)
                frame.to_csv(scratch / f"{table_name}.csv", index=False)
            if (instance := report.timetabled) and instance.service and "timetable" in tables:
                write_feed(instance, instance.service, tables["timetable"], scratch / "gtfs.zip")
            for figure_name, draw in report.drawings().items():
                figure, png = draw(), io.BytesIO()
                figure.savefig(png, format="png", dpi=130)
                pictures[figure_name] = png.getvalue()
                if figures == "png":
                    (scratch / f"{figure_name}.png").write_bytes(png.getvalue())
                else:
                    figure.savefig(scratch / f"{figure_name}.{figures}")
            (scratch / "report.html").write_text(
                _page(report, tables, pictures), "utf-8", "replace"
            )
            for file in scratch.iterdir():
                file.replace(target / file.name)
