"""The best-known objectives of a benchmark's instances."""

import os

from railopt.instances.documents import about, file_and_part
from railopt.instances.tables.headings import Column
from railopt.instances.tables.sheets import read_sheets
from railopt.instances.tables.table import only_table
from railopt.models.errors import require_unique

_COLUMNS = (
    Column(("instance", "problem", "name")),
    Column(("best known", "best", "objective")),
    *(Column((name,)) for name in ("size", "trains", "operations")),
)


def read_references(file: str | os.PathLike[str]) -> dict[str, float]:
    path, sheet = file_and_part(file)
    with about(path):
        table = only_table(read_sheets(path, sheet), _COLUMNS, ("instance", "best known"))
        require_unique("instance", names := table.texts("instance"))
        pairs = zip(names, table.values("best known"), strict=True)
        return {name: value for name, value in pairs if value is not None}
