"""Variables and cuts from arrays. A solver can take the cuts without any Pyomo expression."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.programmes.modelling import ProblemFormat, WriterFactory, pyo


class Term(NamedTuple):
    """For each row, a coefficient on one entry of an indexed Pyomo variable."""

    variable: Any
    indices: Ints
    coefficients: Floats


class Rows(NamedTuple):
    """In each row the terms sum to at most `upper`."""

    terms: tuple[Term, ...]
    upper: Floats


def one_row(upper: float, *terms: Term) -> Rows:
    """A single row, in which each term is a whole sum."""
    singles = (
        Term(variable, indices[at : at + 1], coefficients[at : at + 1])
        for variable, indices, coefficients in terms
        for at in range(len(indices))
    )
    return Rows(tuple(singles), np.array([upper]))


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


def write_model(model: Any, path: Path) -> None:
    """As LP or MPS, by the name's ending. `model.write` would print a warning."""
    formats = {".lp": ProblemFormat.cpxlp, ".mps": ProblemFormat.mps}
    writer = WriterFactory(formats[path.suffix.lower()])
    writer(model, str(path), lambda _: True, {"symbolic_solver_labels": True})
