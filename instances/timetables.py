"""An instance from a line, a train and a timetable in any format."""

import os
import zipfile
from contextlib import suppress

from railopt.instances.native.railway_files import FilePath
from railopt.instances.native.timetable import read_timetable
from railopt.instances.parsing.documents import about, file_and_part, read_document
from railopt.instances.public import ttobench
from railopt.instances.tables.sheets import is_table
from railopt.models.railway import Line, Train
from railopt.models.trajectory.instance import TrajectoryInstance


def is_feed(file: FilePath) -> bool:
    """A folder, or a zip that is no workbook."""
    with suppress(OSError, ValueError, zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
        return "[Content_Types].xml" not in archive.namelist()
    return os.path.isdir(file) or os.fspath(file).lower().endswith(".zip")


def timetabled(line: Line, train: Train, file: FilePath) -> TrajectoryInstance:
    """The timetable is a table, or a TTOBench journey."""
    path, _ = file_and_part(file)
    with about(path):
        if path.suffix.lower() in (".json", ".yaml", ".yml") and not is_table(path):
            line, journey = ttobench.read_journey(read_document(path), path.stem, line, train)
            return TrajectoryInstance(line, (journey,), name=journey.name)
    journeys, connections = read_timetable(file, [train])
    journeys.sort(key=lambda each: each.ready_s)
    with about(path):
        return TrajectoryInstance(
            line, tuple(journeys), free_order=True, connections=tuple(connections), name=line.name
        )
