"""A benchmark's results as a table for a paper, which needs only LaTeX's booktabs."""

import re
from collections.abc import Sequence

from railopt.experiments.report.formatting import Row

_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}
_COLUMNS = {
    "bound": "Bound",
    "best": "Best",
    "mean": "Mean",
    "spread": "SD",
    "mean_over_bound_percent": r"Over bound (\%)",
    "mean_seconds": "Time (s)",
}


def _text(name: str) -> str:
    plain = "".join(letter if letter.isprintable() else " " for letter in name)
    return re.sub(r"[\\~^<>|[*&%$#_{}]", lambda mark: _ESCAPES.get(mark[0], "\\" + mark[0]), plain)


def _number(key: str, value: float | None) -> str:
    if value is None:
        return "--"
    is_objective = key in ("bound", "best", "mean", "spread")
    return f"${value:z.{4 if is_objective and abs(value) < 10 else 2}f}$"


def results_table(rows: Sequence[Row]) -> str:
    """A row for each instance and method. Each instance's best objective is in bold."""
    lines = [
        r"\begin{tabular}{ll" + "r" * len(_COLUMNS) + "}",
        r"\toprule",
        " & ".join(["Instance", "Method", *_COLUMNS.values()]) + r" \\",
    ]
    for instance in dict.fromkeys(row["instance"] for row in rows):
        own = [row for row in rows if row["instance"] == instance]
        least = min((row["best"] for row in own if row["best"] is not None), default=None)
        lines.append(r"\midrule")
        for row in own:
            cells = {key: _number(key, row[key]) for key in _COLUMNS}
            if least is not None and cells["best"] == _number("best", least):
                cells["best"] = r"$\mathbf{" + cells["best"].strip("$") + "}$"
            names = [_text(instance) if row is own[0] else "", _text(row["method"])]
            lines.append(" & ".join([*names, *cells.values()]) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
