"""The best-known objectives of a benchmark's instances, and the bounds that are proved on them."""

import os
from typing import NamedTuple

from railopt.instances.parsing.documents import about, file_and_part
from railopt.instances.tables.headings import Column
from railopt.instances.tables.sheets import read_sheets
from railopt.instances.tables.table import only_table
from railopt.models.errors import require, require_unique

_COLUMNS = (
    Column(("instance", "problem", "name")),
    Column(("best known", "best", "objective")),
    Column(("bound", "lower bound", "best bound")),
    *(Column((name,)) for name in ("size", "trains", "operations", "command")),
)


class Reference(NamedTuple):
    """Either may be unknown."""

    best: float | None = None
    bound: float | None = None


def read_references(file: str | os.PathLike[str]) -> dict[str, Reference]:
    """By the instances' names, which may be written with `.json`."""
    path, sheet = file_and_part(file)
    with about(path):
        table = only_table(read_sheets(path, sheet), _COLUMNS, ("instance", "best known"))
        names = [name.removesuffix(".json") for name in table.texts("instance")]
        require_unique("instance", names)
        references = map(Reference, table.values("best known"), table.values("bound"))
        found = {
            name: own for name, own in zip(names, references, strict=True) if own != Reference()
        }
        for name, (best, bound) in found.items():
            is_crossed = best is not None and bound is not None and bound > best
            require(not is_crossed, f"{name}: its bound is over its best-known value")
        return found
