"""Lines from an OpenStreetMap extract. Nothing here loads pyosmium until a file is read."""

import os
from pathlib import Path

CREDIT = "© OpenStreetMap contributors, ODbL"
_ENDINGS = (".osm", ".pbf", ".osm.gz", ".osm.bz2", ".osm.xml")


def is_map(file: object) -> bool:
    """Whether a track is the name of such an extract."""
    return isinstance(file, str | os.PathLike) and bool(format_of(Path(file)))


def format_of(path: Path) -> str:
    """A map's format as its ending names it, such as `osm.gz`."""
    return next((ending[1:] for ending in _ENDINGS if path.name.lower().endswith(ending)), "")
