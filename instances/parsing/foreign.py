"""Names the formats that we know of but do not read, so that a user is not left guessing."""

import re
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from typing import IO

from railopt.models.errors import InputError

_WE_READ = (
    "railopt reads tables (CSV or Excel), GTFS, OpenStreetMap, TTOBench, railtoolkit, DISPLIB, "
    "and its own YAML or JSON"
)
_START_BYTES, _MOST_FILES = 2**16, 20
_BY_ELEMENT = {
    "railML": r"railml",
    "NeTEx": r"publicationdelivery",
    "SUMO": r"net|routes|additional|configuration|sumoconfiguration",
}
_BY_KEYS = {
    "an OSRD file": (
        "track_sections",
        "railjson_version",
        "effort_curves",
        "constraint_distribution",
        "extended_switch_types",
        "speed_sections",
    ),
    "a Netzgrafik file": ("trainrunsections", "betriebspunktname"),
}
# The header of a British timetable, its first schedule, or the header of the buses' kind.
_CIF = re.compile(r"\A(?:HD(?:TPS|.{20}\d{10})|BS[NRD][A-Z]\d{5}\d{6}|ATCO-CIF|/!! Start)")


def _format_of(name: str, start: bytes) -> str:
    text = start[:_START_BYTES].replace(b"\0", b"").decode("ascii", "ignore").lstrip()
    if text.startswith("<"):
        root = re.search(r"<(?:\w+:)?(\w+)", re.sub(r"<!--.*?(?:-->|\Z)", "", text, flags=re.S))
        if root and root[1] == "osm":
            return "an OpenStreetMap file whose name does not end in .osm"
        for known, pattern in _BY_ELEMENT.items():
            if root and re.fullmatch(pattern, root[1].lower()):
                return f"a {known} file"
        return "an XML file" if text.startswith("<?xml") else ""
    if text.startswith(("{", "[")):
        keys = set(re.findall(r'"(\w+)"\s*:', text.lower()))
        return next((known for known, signs in _BY_KEYS.items() if keys.intersection(signs)), "")
    is_cif = _CIF.match(text) or name.lower().endswith((".cif", ".mca"))
    return "a CIF timetable" if is_cif else ""


def refuse_foreign(name: str, start: bytes) -> None:
    """Raise `InputError` if a file that starts like this is in a format that we do not read."""
    if known := _format_of(name, start):
        raise InputError(f"is {known}, which is not read; {_WE_READ}")


def refuse_foreign_files(
    names: Iterable[str], open_file: Callable[[str], AbstractContextManager[IO[bytes]]]
) -> None:
    """The same for a zip or a folder with these files."""
    for name in list(names)[:_MOST_FILES]:
        with open_file(name) as file:
            known = _format_of(name, file.read(_START_BYTES))
        if known:
            raise InputError(f"holds {known}, {name}, which is not read; {_WE_READ}")
