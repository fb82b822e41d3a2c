"""Which files in a folder are ours, so that a new report leaves none of an old one behind.

The page lists each file that was written with it, by its digest. One that a user has changed since
is theirs.
"""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote

_LISTED = re.compile(rb'<meta name="railopt-files" content="([^"]*)">')
_HEAD_BYTES = 2**20


def files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


def _digest(file: Path) -> str:
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()[:16]


def manifest_of(folder: Path) -> str:
    """The list of all its files, for the page."""
    names = {file: quote(file.relative_to(folder).as_posix()) for file in files_in(folder)}
    return " ".join(f"{name}={_digest(file)}" for file, name in names.items())


def files_of_ours(folder: Path) -> set[Path]:
    """Those that its page lists, and that are still as they were written."""
    try:
        with (folder / "report.html").open("rb") as page:
            listed = _LISTED.search(page.read(_HEAD_BYTES))
    except OSError:
        return set()
    ours = set()
    for entry in listed[1].decode("ascii", "replace").split() if listed else ():
        name, _, digest = entry.partition("=")
        file = folder / unquote(name)
        with suppress(OSError, ValueError):
            is_inside = file.resolve().is_relative_to(folder.resolve())
            if is_inside and file.is_file() and _digest(file) == digest:
                ours.add(file)
    return ours


def remove(files: Iterable[Path], folder: Path) -> None:
    """Delete them, and each inner folder that this leaves empty."""
    for file in files:
        file.unlink(missing_ok=True)
        if file.parent != folder:
            with suppress(OSError):
                file.parent.rmdir()
