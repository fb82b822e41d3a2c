"""Variables and cuts from arrays. A solver can take the cuts without any Pyomo expression."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from railopt.models.arrays import Floats, Ints
from railopt.models.programmes.modelling import ProblemFormat, WriterFactory, pyo

_BRACKETS = str.maketrans("[]", "()", "'")
_LONGEST_LABEL = 200


class Term(NamedTuple):
    """For each row, a coefficient on one entry of an indexed Pyomo variable."""

    variable: Any
    indices: Ints
    coefficients: Floats


class Rows(NamedTuple):
    """In each row the terms sum to at most `upper`."""

    terms: tuple[Term, ...]
    upper: Floats


def bounded(lower: Floats, upper: Floats) -> Any:
    """An indexed variable with these bounds."""
    bounds = dict(enumerate(zip(lower.tolist(), upper.tolist(), strict=True)))
    return pyo.Var(range(len(bounds)), bounds=bounds)


def add_to_model(model: Any, cuts: Iterable[Rows]) -> None:
    """Write cuts into the model itself, so that it can be exported."""
    model.cuts = pyo.ConstraintList()
    for terms, upper in cuts:
        for row, limit in enumerate(upper.tolist()):
            total = sum(
                float(term.coefficients[row]) * term.variable[int(term.indices[row])]
                for term in terms
            )
            model.cuts.add(total <= limit)


class _Labels:
    """Names that any solver reads: ASCII, not too long, and no two alike."""

    def __init__(self) -> None:
        self._counts = Counter[str]()

    def __call__(self, component: Any) -> str:
        letters = unicodedata.normalize("NFKD", component.getname(True)).translate(_BRACKETS)
        plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
        label = re.sub(r"[^A-Za-z0-9_(),]+", "_", plain)[:_LONGEST_LABEL]
        self._counts[label] += 1
        # No name has a full stop of its own, so this one cannot be taken.
        return label if self._counts[label] == 1 else f"{label}.{self._counts[label]}"


def write_model(model: Any, path: Path) -> None:
    """As LP or MPS, by the name's ending. `model.write` would print a warning."""
    formats = {".lp": ProblemFormat.cpxlp, ".mps": ProblemFormat.mps}
    model.name = re.sub(r"[^A-Za-z0-9_]+", "_", str(model.name))  # It stands in a comment.
    writer = WriterFactory(formats[path.suffix.lower()])
    writer(model, str(path), lambda _: True, {"labeler": _Labels()})
