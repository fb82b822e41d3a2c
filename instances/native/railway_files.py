"""Reads a line or a train from any format, which is recognised by content."""

import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import Discriminator, Tag

from railopt.instances.native.line import LineSchema
from railopt.instances.native.train import TrainSchema
from railopt.instances.parsing.documents import about, file_and_part, read_document
from railopt.instances.parsing.plausibility import doubt_line, doubt_train
from railopt.instances.parsing.schema import IN_FILE, INLINE, inline_or_file
from railopt.instances.public import railtoolkit, ttobench
from railopt.instances.public.osm import is_map
from railopt.instances.tables.line import line_from
from railopt.instances.tables.sheets import is_table, read_sheets
from railopt.instances.tables.train import train_from
from railopt.models.errors import require
from railopt.models.railway import Line, Train
from railopt.models.wrong_types import names_wrong_types

FilePath = str | os.PathLike[str]

LineOrFile = Annotated[
    Annotated[LineSchema, Tag(INLINE)] | Annotated[str, Tag(IN_FILE)], Discriminator(inline_or_file)
]
TrainOrFile = Annotated[
    Annotated[TrainSchema, Tag(INLINE)] | Annotated[str, Tag(IN_FILE)],
    Discriminator(inline_or_file),
]

_LINE_KEYS = {"speed limits", "speed_limits", "stops", "paths"}
_TRAIN_KEYS = {"mass", "mass_t", "vehicles"}


def _keys(document: dict[str, Any]) -> set[str]:
    return {str(key).strip().lower() for key in document}


def holds_line_or_train(document: dict[str, Any]) -> bool:
    keys = _keys(document)
    return "format" not in keys and bool(keys & (_LINE_KEYS | _TRAIN_KEYS))


@names_wrong_types
def read_line(file: FilePath) -> Line:
    """Read a line.

    Args:
        file: A table, a TTOBench track, a railtoolkit running path, or a line in our own format.
            FILE#PART names a sheet or a path.
    """
    path, part = file_and_part(file)
    with about(path):
        require(not is_map(path), "is a map, so give it as the track, with two stops or a feed")
        if is_table(path):
            line = line_from(read_sheets(path, part), path.stem)
        else:
            document = read_document(path)
            require(not _keys(document) & _TRAIN_KEYS, "holds a train, where a track is expected")
            if "paths" in _keys(document):
                line = railtoolkit.read_path(document, path.stem, part)
            elif ttobench.is_ttobench(document):
                line = ttobench.read_track(document, path.stem)
            else:
                line = LineSchema.parse(document).build(path.stem)
    doubt_line(line, path)
    return line


@names_wrong_types
def read_train(file: FilePath) -> Train:
    """Read a train.

    Args:
        file: A data sheet, a TTOBench train, railtoolkit rolling stock, or our own format.
            FILE#PART names a sheet or a train.
    """
    path, part = file_and_part(file)
    with about(path):
        if is_table(path):
            train = train_from(read_sheets(path, part), path.stem)
        else:
            document = read_document(path)
            require(not _keys(document) & _LINE_KEYS, "holds a track, where a train is expected")
            if "vehicles" in _keys(document):
                train = railtoolkit.read_rolling_stock(document, path.stem, part)
            elif ttobench.is_ttobench(document):
                train = ttobench.read_train(document, path.stem)
            else:
                train = TrainSchema.parse(document).build(path.stem, path.parent)
    doubt_train(train, path)
    return train


def build_line(entry: LineSchema | str, path: Path, field: str = "line") -> Line:
    with about(field):
        if isinstance(entry, str):
            return read_line(path.parent / entry)
        line = entry.build(path.stem)
    doubt_line(line, path)
    return line


def build_train(entry: TrainSchema | str, path: Path, field: str) -> Train:
    with about(field):
        if isinstance(entry, str):
            return read_train(path.parent / entry)
        train = entry.build("train", path.parent)
    doubt_train(train, f"{path}: {field}")
    return train
