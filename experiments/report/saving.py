"""Writes a report into a folder, so that a run that fails leaves the earlier files whole."""

import io
import tempfile
import warnings
from pathlib import Path
from typing import Any, Protocol

from railopt.experiments.report.formatting import (
    FIGURE_FORMATS,
    Drawings,
    Makers,
    Table,
    rows_of,
)
from railopt.experiments.report.manifest import files_in, files_of_ours, manifest_of, remove
from railopt.experiments.report.page import Excerpt, Scene, excerpt_of, page_text
from railopt.experiments.report.spreadsheets import write_table
from railopt.experiments.report.trajectory.timetable import call_times_s
from railopt.instances.files import write_plan
from railopt.instances.native.railway_files import FilePath
from railopt.instances.native.trajectory_plan import plan_lines
from railopt.instances.parsing.documents import write_document, writing_to
from railopt.instances.public.displib import solution_document
from railopt.instances.public.gtfs.writing import write_feed
from railopt.models.dispatch.plan import DispatchPlan
from railopt.models.errors import require
from railopt.models.problem import Plan
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.plan import TrajectoryPlan


class Report(Protocol):
    """As much of a report as is saved."""

    @property
    def title(self) -> str: ...
    @property
    def ok(self) -> bool: ...
    @property
    def notes(self) -> list[str]: ...
    @property
    def plan(self) -> Plan | None: ...
    @property
    def timetabled(self) -> TrajectoryInstance | None: ...
    def answer(self) -> list[str]: ...
    def makers(self) -> Makers: ...
    def scene(self) -> Scene | None: ...
    def drawings(self) -> Drawings: ...
    def texts(self) -> dict[str, str]: ...
    def to_dict(self) -> dict[str, Any]: ...


def _write_plan(plan: Plan, folder: Path, compact: bool) -> None:
    if isinstance(plan, TrajectoryPlan):
        with (folder / "plan.json").open("w", encoding="utf-8") as file:
            file.writelines(plan_lines(plan, compact))
    else:
        write_plan(plan, folder / "plan.json")
    if isinstance(plan, DispatchPlan):
        write_document(solution_document(plan), folder / "solution.json")


def _write_figures(drawings: Drawings, folder: Path, suffix: str) -> dict[str, bytes]:
    """Returns each as a PNG, for the page."""
    pictures = {}
    for name, draw in drawings.items():
        figure, png = draw(), io.BytesIO()
        figure.savefig(png, format="png", dpi=130)
        pictures[name] = png.getvalue()
        if suffix == "png":
            (folder / f"{name}.png").write_bytes(png.getvalue())
        else:
            figure.savefig(folder / f"{name}.{suffix}")
    return pictures


def _of_every_cell(instance: TrajectoryInstance | None) -> tuple[str, ...]:
    """A moving block's sections are as short as cells."""
    if instance is None:
        return ()
    return ("profile", "blocks") if instance.signalling.system == "moving-block" else ("profile",)


def _write_table(report: Report, name: str, table: Table, folder: Path) -> Excerpt:
    """Write a table, and with a feed's timetable that feed. Returns what the page shows of it."""
    write_table(table, folder / f"{name}.csv")
    instance, plan = report.timetabled, report.plan
    if name == "timetable" and instance and instance.service and isinstance(plan, TrajectoryPlan):
        times_s = call_times_s(instance, plan)
        write_feed(instance, instance.service, times_s, rows_of(table), folder / "gtfs.zip")
    return excerpt_of(table)


def _write_all(report: Report, folder: Path, figures: str, compact: bool) -> None:
    write_document(report.to_dict(), folder / "result.json")
    if report.plan is not None:
        _write_plan(report.plan, folder, compact)
    left_out = _of_every_cell(report.timetabled) if compact else ()
    # One table at a time, since those of a city's day are large.
    tables = {
        name: _write_table(report, name, make(), folder)
        for name, make in report.makers().items()
        if name not in left_out
    }
    for name, text in report.texts().items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8", "replace", newline="\n")
    pictures = _write_figures(report.drawings(), folder, figures)
    header = {"title": report.title, "ok": report.ok, "notes": report.notes}
    header["manifest"] = manifest_of(folder)
    page = page_text(header | {"answer": report.answer()}, tables, pictures, report.scene())
    (folder / "report.html").write_text(page, "utf-8", "replace", newline="\n")


def save(report: Report, folder: FilePath, figures: str, compact: bool) -> int:
    """Save a report. Every file is made aside first, and only then do they all move into place.

    What an earlier report left there, and this one has not, is removed. Returns the bytes written.
    """
    require(figures in FIGURE_FORMATS, f"figures: must be one of {', '.join(FIGURE_FORMATS)}")
    with writing_to(target := Path(folder)), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        target.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target, prefix=".unfinished-") as name:
            _write_all(report, Path(name), figures, compact)
            stale, moved = files_of_ours(target), []
            for file in files_in(Path(name)):
                (place := target / file.relative_to(name)).parent.mkdir(exist_ok=True)
                moved.append(file.replace(place))
            remove(stale.difference(moved), target)
            return sum(file.stat().st_size for file in moved)
