"""Reads and writes YAML and JSON files, whatever they hold."""

import codecs
import io
import json
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from railopt.instances.parsing.foreign import refuse_foreign
from railopt.models.errors import InputError, InputWarning, require

MAX_JOURNEYS = 50_000
MAX_FILE_BYTES = 256 * 2**20
# The YAML parser is a hundred times as slow as that of JSON.
MAX_YAML_BYTES = 8 * 2**20
MAX_VALUES = 20_000_000
MAX_DEPTH = 40

# Another code page gives runs of accented letters, and UTF-8 with a stray byte gives pairs like Ã©.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3,}|[ÂÃ][^\x00-\x7f]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Put a file or field name in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def file_and_part(name: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """FILE#PART names a sheet of a workbook, or one of a file's several paths or trains."""
    file, mark, part = os.fspath(name).rpartition("#")
    require("\0" not in os.fspath(name), "a file's name cannot hold a null character")
    return (Path(file), part) if mark and not os.path.exists(name) else (Path(name), None)


def read_text(path: Path) -> str:
    """Decode by the byte-order mark, else as UTF-16 or UTF-8, else as Western Windows text."""
    try:
        with path.open("rb") as file:
            raw = b"" if path.stat().st_size > MAX_FILE_BYTES else file.read(MAX_FILE_BYTES + 1)
            size = max(len(raw), path.stat().st_size)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    require(size <= MAX_FILE_BYTES, f"is larger than {MAX_FILE_BYTES // 2**20} MB")
    refuse_foreign(path.name, raw)
    for encoding in encodings_for(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding == "cp1252":
            doubt_code_page(path, text)
        return text
    raise InputError("is not text in a known encoding; save it as UTF-8")


def encodings_for(start: bytes) -> list[str]:
    """The encodings to try in turn, for a file that starts like this."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return [encoding]
    if b"\0" in start[:2]:
        return ["utf-16-be" if start[0] == 0 else "utf-16-le"]
    return ["utf-8-sig", "cp1252"]


def doubt_code_page(file: object, text: str) -> bool:
    """Warn if text that was read as Windows-1252 looks like something else. Returns whether."""
    odd = _NOT_WESTERN.search(text)
    if odd:
        line = text.count("\n", 0, odd.start()) + 1
        doubt = f"is not UTF-8, and as Windows-1252 its line {line} has {odd[0][:20]!r}"
        warnings.warn(f"{file}: {doubt}; if that is wrong, save it as UTF-8", InputWarning, 2)
    return odd is not None


def read_document(path: Path) -> dict[str, Any]:
    text = read_text(path)
    require(bool(text.strip()), "is empty")
    try:
        document = _parse(text, must_be_json=path.suffix.lower() == ".json")
    except RecursionError:
        raise InputError(f"is nested more than {MAX_DEPTH} deep") from None
    require(isinstance(document, dict), "must hold keys and values at its top level")
    _size(document, 0, {})
    return dict(document)


def _parse(text: str, must_be_json: bool) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        require(not must_be_json, f"line {error.lineno}: is not valid JSON: {error.msg}")
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"is not valid JSON: {error}") from None
    require(
        len(text) <= MAX_YAML_BYTES,
        f"is YAML of over {MAX_YAML_BYTES // 2**20} MB; save it as JSON",
    )
    try:
        # YAML 1.2, in which 8:18 is text and not the number 498.
        return YAML(typ="safe", pure=True).load(text)
    except MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{line}is not valid YAML: {str(error.problem)[:200]}") from None
    except (YAMLError, ValueError, TypeError, KeyError, AssertionError) as error:
        raise InputError(f"is not valid YAML: {str(error).splitlines()[0]}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        require(key not in mapping, f"{key}: the key is given twice")
        mapping[key] = value
    return mapping


def _size(value: Any, depth: int, known: dict[int, int]) -> int:
    """Count values as YAML aliases would expand them, without expanding them."""
    if not isinstance(value, dict | list):
        return 1
    require(depth < MAX_DEPTH, f"is nested more than {MAX_DEPTH} deep")
    if id(value) not in known:
        items = value.values() if isinstance(value, dict) else value
        known[id(value)] = 1 + sum(_size(item, depth + 1, known) for item in items)
        require(known[id(value)] <= MAX_VALUES, f"holds more than {MAX_VALUES:,} values")
    return known[id(value)]


def document_text(document: dict[str, Any], suffix: str) -> str:
    if suffix.lower() == ".json":
        return json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
    require(suffix.lower() in (".yaml", ".yml"), "the name must end in .yaml, .yml or .json")
    yaml = YAML(typ="safe", pure=True)
    yaml.default_flow_style = None
    yaml.width = 100
    yaml.representer.sort_base_mapping_type_on_output = False
    text = io.StringIO()
    yaml.dump(document, text)
    return text.getvalue()


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Report a failure to write as one line that names the path."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch file that takes the place of `path` only once it is written whole."""
    scratch = path.with_name(f".{os.getpid()}.{path.name}")
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


def write_document(document: dict[str, Any], path: Path) -> None:
    with about(path):
        text = document_text(document, path.suffix)
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
