"""A report as HTML: one page that works offline, or a few lines in a notebook."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any, NamedTuple

from railopt.experiments.report.formatting import Row, Table, columns_of, heading, rows_of, shown

Scene = dict[str, Any]

# A table longer than this is a record for machines, and the page shows only its start.
_MOST_ROWS, _FIRST_ROWS = 200, 12
_SCRIPTS = ("page.data.js", "page.train.js", "page.graph.js")


def _own_text(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _laid_out(table: Table) -> tuple[list[tuple[str, bool]], list[list[str]]]:
    rows = rows_of(table, None if len(table) <= _MOST_ROWS else _FIRST_ROWS)
    columns = columns_of(rows)
    cells = [[shown(key, row.get(key)) for key in columns] for row in rows]
    return [(heading(key), numeric) for key, numeric in columns.items()], cells


class Excerpt(NamedTuple):
    """The headings and cells that a page shows of a table, and how many rows that has."""

    shown: tuple[list[tuple[str, bool]], list[list[str]]]
    rows: int


def excerpt_of(table: Table) -> Excerpt:
    return Excerpt(_laid_out(table), len(table))


def _templates() -> Any:
    from jinja2 import Environment, FunctionLoader

    return Environment(loader=FunctionLoader(_own_text), autoescape=True)


def in_notebook(answer: Sequence[str], rows: list[Row]) -> str:
    template = _templates().get_template("page.notebook.html")
    return str(template.render(answer=answer, table=_laid_out(rows)))


def _scripts() -> list[str]:
    library = files("plotly").joinpath("package_data", "plotly.min.js").read_text("utf-8")
    return [library, "\n".join(map(_own_text, _SCRIPTS))]


def page_text(
    header: Mapping[str, Any],
    tables: Mapping[str, Excerpt],
    pictures: Mapping[str, bytes],
    scene: Scene | None,
) -> str:
    """Only the page's own scripts may run, and it may load nothing."""
    scripts = _scripts() if scene else []
    digests = [base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts]
    template = _templates().get_template("page.html")
    return str(
        template.render(
            **header,
            figures=[(name, base64.b64encode(png).decode()) for name, png in pictures.items()],
            tables=[(name, *table) for name, table in tables.items() if table.rows],
            scene=scene,
            scene_text=json.dumps(scene, separators=(",", ":")).replace("<", "\\u003c"),
            scripts=scripts,
            allowed=" ".join(f"'sha256-{digest}'" for digest in digests) or "'none'",
        )
    )
