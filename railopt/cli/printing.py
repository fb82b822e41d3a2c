"""Lays a report out for a terminal: the answer first, then as many rows as one screen holds."""

import sys
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from railopt.experiments.report.formatting import Row, columns_of, heading, shown

if TYPE_CHECKING:
    from railopt.experiments.report.base import Report

# One more is kept for the path of the report.
_MOST_LINES = 39
# A table is worth its headings from so many rows on.
_FEWEST_ROWS, _LINES_AROUND = 3, 5
_MOST_NOTE_LINES = 8
_PIPED_WIDTH, _PROSE_WIDTH = 200, 100
# Where rows must go, those stay that are highest in the first of these columns.
_WORSE = ("wait_s", "delay_s", "distance_percent", "gap", "cost")
_COLOURS = {
    "optimal": "green",
    "infeasible": "red",
    "no_solution": "red",
    "failed": "red",
    "no": "red",
    "-": "dim",
}


def plain(text: str) -> Text:
    """A name stays text: no markup, and no control codes."""
    return Text("".join(letter if letter.isprintable() else " " for letter in text))


def _cell(key: str, value: Any) -> Text:
    text = plain(shown(key, value))
    if value is None or key in ("status", "replay", "ok", "met"):
        text.stylize(_COLOURS.get(text.plain, ""))
    return text


def _table(rows: list[Row]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    columns = columns_of(rows)
    for key, numeric in columns.items():
        table.add_column(heading(key), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(_cell(key, row.get(key)) for key in columns))
    return table


def _worst(name: str, rows: list[Row], count: int) -> list[Row]:
    """They keep their order. A front is thinned evenly, and a ranking of methods is cut short."""
    if name == "front":
        return [rows[round(at * (len(rows) - 1) / max(count - 1, 1))] for at in range(count)]
    key = None if name == "methods" else next((k for k in _WORSE if k in rows[0]), None)
    ranked = sorted(range(len(rows)), key=lambda at: -(rows[at].get(key or "") or 0.0))
    return [rows[at] for at in sorted(ranked[:count])]


class Screen:
    """`left` is how many more lines fit."""

    def __init__(self, is_whole: bool, width: int | None = None) -> None:
        piped = None if sys.stdout.isatty() else width or _PIPED_WIDTH
        self.console = Console(highlight=False, width=piped)
        self.left = sys.maxsize if is_whole else _MOST_LINES

    def lines_of(self, text: str) -> int:
        """A long line is left whole, for the terminal to wrap."""
        return -(-plain(text).cell_len // self.console.width) or 1

    def say(self, text: str = "", style: str = "") -> None:
        self.console.print(plain(text), style=style, soft_wrap=True)
        self.left -= self.lines_of(text)

    def tabulate(self, name: str, rows: list[Row], spared: int) -> int:
        """As many rows as leave `spared` lines. Returns how many are left out."""
        room = self.left - spared - 1
        count = min(len(rows), room)
        while count >= min(len(rows), _FEWEST_ROWS):
            table = _table(rows if count == len(rows) else _worst(name, rows, count))
            lines = len(self.console.render_lines(table, pad=False)) if room < _MOST_LINES else 0
            if lines <= room:
                self.say()
                self.console.print(table)
                self.left -= lines
                return len(rows) - count
            count -= 1
        return len(rows)


def print_report(report: "Report", verbose: bool) -> None:
    screen = Screen(verbose or report.prints_whole, _PROSE_WIDTH if report.is_prose else None)
    screen.say(report.title, "bold")
    for line in report.answer():
        if line != f"{report.title}.":
            screen.say(line)
    tables, notes = [each for each in report.printed_rows(verbose).items() if each[1]], report.notes
    for_notes = min(sum(map(screen.lines_of, notes)), _MOST_NOTE_LINES) + 2
    hidden = {}
    for at, (name, rows) in enumerate(tables):
        later = sum(_LINES_AROUND + min(len(own), _FEWEST_ROWS) for _, own in tables[at + 1 :][:1])
        hidden[f"of {name}"] = screen.tabulate(name, rows, for_notes + later)
    if notes:
        screen.say()
    for at, note in enumerate(notes):
        if screen.lines_of(note) >= screen.left:
            hidden["notes"] = len(notes) - at
            break
        screen.say(note)
    rest = [
        f"{count:,} more notes" if what == "notes" else f"{count:,} more rows {what}"
        for what, count in hidden.items()
        if count
    ]
    if verbose:
        for line in "".join(f"\n{each}" for each in report.tracebacks).splitlines():
            screen.say(line)
    else:
        rest += [f"the {name}" for name in report.verbose_tables]
        rest += ["the traceback"] if report.tracebacks else []
    if rest:
        screen.say(f"--verbose prints {' and '.join(rest)}.", "dim")
