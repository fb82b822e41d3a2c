"""Results go to stdout, and progress to stderr."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from railopt.cli.options import Output
from railopt.experiments.report.formatting import FIGURE_FORMATS, columns_of, heading, shown
from railopt.models.errors import require

if TYPE_CHECKING:
    from railopt.experiments.report.base import Report
    from railopt.experiments.report.formatting import Row

_COLOURS = {
    "optimal": "green",
    "infeasible": "red",
    "no_solution": "red",
    "failed": "red",
    "no": "red",
    "-": "dim",
}
# Where stderr is a file, progress is a line this often.
_LOG_INTERVAL_S = 5.0


@contextmanager
def progress_line(output: Output) -> Iterator[Callable[[str], None]]:
    """Yields the function that reports progress. A useless `--out` is refused before the work."""
    require(output.figures in FIGURE_FORMATS, "--figures: must be png, svg or pdf")
    if output.out:
        nearest = next(path for path in (output.out, *output.out.parents) if os.path.exists(path))
        require(nearest.is_dir(), f"--out: {nearest} is a file, not a folder")
        require(os.access(nearest, os.W_OK), f"--out: {nearest} cannot be written to")
    console = Console(stderr=True)
    if console.is_terminal:
        with console.status("working") as status:
            yield lambda message: status.update(Text(message))
        return
    last = time.monotonic()

    def log(message: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _LOG_INTERVAL_S:
            last = time.monotonic()
            print(f"... {message}", file=sys.stderr)

    yield log


def _plain(text: str) -> Text:
    """A name stays text: no markup, and no control codes."""
    return Text("".join(letter if letter.isprintable() else " " for letter in text))


def _cell(key: str, value: Any) -> Text:
    text = _plain(shown(key, value))
    if value is None or key in ("status", "replay", "ok", "met"):
        text.stylize(_COLOURS.get(text.plain, ""))
    return text


def _table(rows: list["Row"]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    columns = columns_of(rows)
    for key, numeric in columns.items():
        table.add_column(heading(key), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(_cell(key, row.get(key)) for key in columns))
    return table


def _print(report: "Report", verbose: bool) -> None:
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 200)
    console.print(_plain(report.title), style="bold")
    most = None if verbose else report.most_printed_rows
    for rows in filter(None, report.printed_rows().values()):
        first = rows[: most // 2] if most and len(rows) > most else rows
        console.print()
        console.print(_table(first))
        if len(first) < len(rows):
            console.print(f"... and {len(rows) - len(first):,} more rows, which --verbose prints")
    if report.notes:
        console.print()
    for note in report.notes:
        console.print(_plain(note), soft_wrap=True)


def deliver(report: "Report", output: Output) -> int:
    """Print a report, and save it if asked. Returns the exit status."""
    if output.as_json:
        print(json.dumps(report.to_dict(), indent=1, allow_nan=False))
    else:
        _print(report, output.verbose)
    if output.out:
        if not report.ok and (output.out / "result.json").exists():
            print(f"warning: this run failed, so {output.out} is left as it was", file=sys.stderr)
        else:
            report.save(output.out, output.figures)
    return 0 if report.ok else 1
