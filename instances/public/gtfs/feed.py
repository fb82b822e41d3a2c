"""The files of a feed, in a zip or a folder, at its top or one level down."""

import zipfile
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import IO

import pandas as pd

from railopt.models.errors import InputError, require

MOST_UNPACKED_BYTES = 2**31
_ROWS_AT_ONCE = 200_000


class Feed:
    """`keys` has, for each file that was read, every value of its first needed column."""

    def __init__(self, path: Path) -> None:
        self._path, self.keys = path, defaultdict[str, set[str]](set)
        try:
            if path.is_dir():
                files = [*path.glob("*.*"), *path.glob("*/*.*")]
                sizes = {each.relative_to(path).as_posix(): each.stat().st_size for each in files}
            else:
                with zipfile.ZipFile(path) as archive:
                    sizes = {each.filename: each.file_size for each in archive.infolist()}
        except (OSError, zipfile.BadZipFile) as error:
            raise InputError(f"is not a readable feed: {error}") from None
        homes = [
            name.rpartition("/")[0]
            for name in sizes
            if name.lower().rpartition("/")[2] == "stop_times.txt"
        ]
        require(bool(homes), "is no GTFS feed, since it has no stop_times.txt")
        require("" in homes or len(homes) == 1, f"holds several feeds: {', '.join(sorted(homes))}")
        self._names = {
            name.lower().rpartition("/")[2]: name
            for name in sizes
            if name.rpartition("/")[0] == min(homes)
        }
        size = sum(sizes[name] for name in self._names.values())
        require(size <= MOST_UNPACKED_BYTES, f"unpacks to over {MOST_UNPACKED_BYTES // 2**30} GB")

    def _open(self, name: str) -> IO[bytes]:
        if self._path.is_dir():
            return (self._path / self._names[name]).open("rb")
        with zipfile.ZipFile(self._path) as archive:
            return archive.open(self._names[name])

    def table(
        self,
        name: str,
        needed: str,
        optional: str = "",
        only: Collection[str] | None = None,
        must: bool = False,
    ) -> pd.DataFrame:
        """These columns as text. With `only`, just the rows that have one of those in the first."""
        columns, name = [*needed.split(), *optional.split()], f"{name}.txt"
        require(name in self._names or not must, f"it has no {name}")
        parts = [pd.DataFrame(columns=columns, dtype=str)]
        for encoding in ("utf-8-sig", "cp1252") if name in self._names else ():
            try:
                parts[1:] = self._parts(name, encoding, columns, needed.split(), only)
                break
            except UnicodeDecodeError:
                require(encoding != "cp1252", f"{name}: is not UTF-8")
            except pd.errors.EmptyDataError:
                require(not must, f"{name}: is empty")
            except (pd.errors.ParserError, OSError, zipfile.BadZipFile, RuntimeError) as error:
                raise InputError(f"{name}: cannot be read: {error}") from None
        return pd.concat(parts, ignore_index=True)

    def _parts(
        self,
        name: str,
        encoding: str,
        columns: list[str],
        needed: list[str],
        only: Collection[str] | None,
    ) -> list[pd.DataFrame]:
        parts = []
        with self._open(name) as file:
            for part in pd.read_csv(
                file,
                dtype=str,
                na_filter=False,
                skipinitialspace=True,
                index_col=False,
                encoding=encoding,
                chunksize=_ROWS_AT_ONCE,
                usecols=lambda column: column.strip().lower() in columns,
            ):
                part.columns = part.columns.str.strip().str.lower()
                for column in needed:
                    require(column in part, f"{name}: it has no column {column}")
                if needed:
                    self.keys[name].update(keys := part[needed[0]].str.strip())
                    part = part if only is None else part[keys.isin(only)]
                parts.append(
                    part.reindex(columns=columns, fill_value="")
                    .fillna("")
                    .astype(str)
                    .apply(lambda own: own.str.strip())
                )
        return parts


def numbers(column: pd.Series, name: str) -> pd.Series:
    """NaN where a cell is empty."""
    values = pd.to_numeric(column, errors="coerce").astype(float)
    for text in column[(column != "") & ~(values.abs() < float("inf"))][:1]:
        raise InputError(f"{name}.txt: {column.name} {text!r} is not a number")
    return values


def seconds(column: pd.Series, name: str) -> pd.Series:
    """Hours may run past 24. NaN where a cell is empty."""
    parts = column.str.extract(r"^(\d{1,3}):([0-5]\d)(?::([0-5]\d))?$").astype(float)
    for text in column[(column != "") & parts[0].isna()][:1]:
        raise InputError(f"{name}.txt: {column.name} {text!r} is not a time such as 08:05:00")
    return 3600 * parts[0] + 60 * parts[1] + parts[2].fillna(0)
