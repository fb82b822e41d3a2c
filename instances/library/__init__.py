"""The benchmark library: frozen instances in three sizes, and a table of their plans and bounds."""

from pathlib import Path

from railopt.models.errors import require, suggestion

PREFIX = "library:"
SIZES = ("small", "middle", "large")
# A released version's files never change. New instances get a new folder.
FOLDER = Path(__file__).parent / "v1"
TABLE = FOLDER / "references.csv"


def is_in_library(source: object) -> bool:
    """Whether this names a set of the library, or one of its instances."""
    return isinstance(source, str) and source.startswith(PREFIX)


def is_library_set(source: object) -> bool:
    return is_in_library(source) and str(source).removeprefix(PREFIX) in (*SIZES, "all")


def library_files(name: str) -> list[Path]:
    """The files of a set, from small to large, or the one of an instance."""
    wanted = name.removeprefix(PREFIX)
    files = [file for size in SIZES for file in sorted(FOLDER.glob(f"{size}-*.json"))]
    found = [file for file in files if wanted in ("all", file.stem, file.stem.split("-")[0])]
    known = [*SIZES, "all", *(file.stem for file in files)]
    require(bool(found), f"{name}: the library has no such set; {suggestion(wanted, known)}")
    return found
