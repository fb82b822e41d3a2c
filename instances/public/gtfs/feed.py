"""The files of a feed, in a zip or a folder, at its top or one level down."""

import codecs
import csv
import io
import lzma
import warnings
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import pandas as pd

from railopt.instances.parsing.documents import doubt_code_page, encodings_for
from railopt.instances.parsing.foreign import refuse_foreign_files
from railopt.models.errors import InputError, require

MOST_UNPACKED_BYTES = 2**31
# A country's timetable with all its buses has some twenty million calls.
MOST_ROWS, MOST_LINE_BYTES = 25_000_000, 2**20
_ROWS_AT_ONCE = 200_000
_DAMAGE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


class Feed:
    """Reads a feed's tables. `names` has each file's name in the feed, by that in lower case.

    `keys` has, for each file that was read, every value of its first needed column.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.keys = defaultdict[str, set[str]](set)
        self._encodings: dict[str, str] = {}
        sizes = self._sizes()
        homes = [
            name.rpartition("/")[0]
            for name in sizes
            if name.lower().rpartition("/")[2] == "stop_times.txt"
        ]
        if not homes:
            refuse_foreign_files(sizes, self.open_member)
            raise InputError("is no GTFS feed, since it has no stop_times.txt")
        require("" in homes or len(homes) == 1, f"holds several feeds: {', '.join(sorted(homes))}")
        self.names = {
            name.lower().rpartition("/")[2]: name
            for name in sizes
            if name.rpartition("/")[0] == min(homes)
        }
        size = sum(sizes[name] for name in self.names.values())
        require(size <= MOST_UNPACKED_BYTES, f"unpacks to over {MOST_UNPACKED_BYTES // 2**30} GB")

    def _sizes(self) -> dict[str, int]:
        try:
            if self.path.is_dir():
                files = filter(Path.is_file, [*self.path.glob("*"), *self.path.glob("*/*")])
                return {
                    file.relative_to(self.path).as_posix(): file.stat().st_size for file in files
                }
            with zipfile.ZipFile(self.path) as archive:
                members = archive.infolist()
            return {member.filename: member.file_size for member in members if not member.is_dir()}
        except (*_DAMAGE, ValueError) as error:
            raise InputError(f"is not a readable feed: {error}") from None

    @contextmanager
    def open_member(self, member: str) -> Iterator[IO[bytes]]:
        """A file's bytes, by its whole name. Damage that is met in reading it is an input error."""
        try:
            if self.path.is_dir():
                with (self.path / member).open("rb") as file:
                    yield file
            else:
                with zipfile.ZipFile(self.path) as archive, archive.open(member) as file:
                    yield file
        except (*_DAMAGE, pd.errors.ParserError, csv.Error) as error:
            raise InputError(f"{member}: cannot be read: {error}") from None

    def _blocks(self, name: str) -> Iterator[bytes]:
        """The file's bytes, as long as it keeps within the limits on rows and on lines."""
        rows = unbroken = 0
        with self.open_member(self.names[name]) as file:
            while block := file.read(MOST_LINE_BYTES // 2):
                breaks = max(block.count(b"\n"), block.count(b"\r"))
                rows += breaks
                unbroken = 0 if breaks else unbroken + len(block)
                require(rows <= MOST_ROWS, f"{name}: has over {MOST_ROWS:,} rows")
                require(unbroken < MOST_LINE_BYTES, f"{name}: has a line of over 1 MB")
                yield block

    def encoding_of(self, name: str) -> str:
        """How a file is encoded. The whole of it is checked against the limits on the way."""
        if name not in self._encodings:
            self._encodings[name] = self._find_encoding(name)
        return self._encodings[name]

    def _find_encoding(self, name: str) -> str:
        for encoding in encodings_for(next(self._blocks(name), b"")):
            decoder = codecs.getincrementaldecoder(encoding)()
            is_doubted = encoding != "cp1252"
            try:
                for block in self._blocks(name):
                    text = decoder.decode(block)
                    is_doubted = is_doubted or doubt_code_page(name, text)
                decoder.decode(b"", final=True)
            except UnicodeError:
                continue
            return encoding
        raise InputError(f"{name}: is not text in a known encoding; save it as UTF-8")

    @contextmanager
    def open_text(self, name: str) -> Iterator[IO[str]]:
        """A file as text, with its line ends as they are."""
        encoding = self.encoding_of(name)
        with self.open_member(self.names[name]) as file:
            yield io.TextIOWrapper(file, encoding, newline="")

    def table(
        self,
        name: str,
        needed: str,
        optional: str = "",
        only: Collection[str] | None = None,
        must: bool = False,
    ) -> pd.DataFrame:
        """These columns as text. With `only`, just the rows that have one of those in the first."""
        name = f"{name}.txt"
        columns = [*needed.split(), *optional.split()]
        parts = [pd.DataFrame(columns=columns, dtype=str)]
        require(name in self.names or not must, f"it has no {name}")
        header = self._header(name) if name in self.names else []
        require(bool(header) or not must, f"{name}: is empty")
        if header:
            is_one_cell = len(header) == 1 and any(mark in header[0] for mark in ";\t")
            require(not is_one_cell, f"{name}: its cells must be separated by commas")
            for column in columns:
                require(header.count(column) <= 1, f"{name}: has the column {column} twice")
            for column in needed.split():
                require(column in header, f"{name}: it has no column {column}")
            parts += self._parts(name, header, columns, only)
        return pd.concat(parts, ignore_index=True)

    def _header(self, name: str) -> list[str]:
        with self.open_text(name) as text:
            return column_names(next(filter(any, rows_in(text)), []))

    def _parts(
        self, name: str, header: list[str], columns: list[str], only: Collection[str] | None
    ) -> Iterator[pd.DataFrame]:
        places = [place for place, column in enumerate(header) if column in columns]
        with self.open_text(name) as text, warnings.catch_warnings():
            # A row with more cells than the header, as after a comma at its end, is no fault.
            warnings.simplefilter("ignore", pd.errors.ParserWarning)
            for part in pd.read_csv(
                text,
                dtype=str,
                na_filter=False,
                skipinitialspace=True,
                index_col=False,
                chunksize=_ROWS_AT_ONCE,
                usecols=places,
            ):
                part.columns = [header[place] for place in places]
                part = part.reindex(columns=columns, fill_value="").fillna("").astype(str)
                keys = part[columns[0]].str.strip()
                self.keys[name].update(keys.unique())
                if only is not None:
                    part = part[keys.isin(only)]
                yield part.apply(lambda column: column.str.strip())


def rows_in(text: IO[str]) -> Iterator[list[str]]:
    """The cells of each line of a feed's file."""
    return csv.reader(text, skipinitialspace=True)


def column_names(header: list[str]) -> list[str]:
    return [column.strip().lower() for column in header]


def numbers(column: pd.Series, name: str) -> pd.Series:
    """A column of the file of this name as numbers, with NaN where a cell is empty."""
    values = pd.to_numeric(column, errors="coerce").astype(float)
    for text in column[(column != "") & ~(values.abs() < float("inf"))][:1]:
        raise InputError(f"{name}.txt: {column.name} {text!r} is not a number")
    return values


def seconds(column: pd.Series, name: str) -> pd.Series:
    """A column of times in seconds, with NaN where a cell is empty. Hours may run past 24."""
    texts = pd.Series(column.unique(), dtype=str)
    parts = texts.str.extract(r"^(\d{1,3}):([0-5]\d)(?::([0-5]\d))?$").astype(float)
    for text in texts[(texts != "") & parts[0].isna()][:1]:
        raise InputError(f"{name}.txt: {column.name} {text!r} is not a time such as 08:05:00")
    times_s = 3600 * parts[0] + 60 * parts[1] + parts[2].fillna(0)
    return column.map(dict(zip(texts, times_s, strict=True))).astype(float)
