"""Opens and saves instances and plans, bundled or the user's own."""

import operator
import os
import re
from collections.abc import Sequence
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from railopt.instances import library
from railopt.instances.native.dispatch import DispatchPlanSchema, DispatchSchema
from railopt.instances.native.headway import HeadwayPlanSchema, HeadwaySchema
from railopt.instances.native.railway_files import FilePath, holds_line_or_train
from railopt.instances.native.regulation import RegulationPlanSchema, RegulationSchema
from railopt.instances.native.trajectory import TrajectorySchema
from railopt.instances.native.trajectory_plan import CompactPlanSchema, TrajectoryPlanSchema
from railopt.instances.parsing.documents import about, file_and_part, read_document, write_document
from railopt.instances.parsing.foreign import refuse_foreign
from railopt.instances.parsing.schema import FORMAT
from railopt.instances.public import displib
from railopt.instances.tables.recording import recording_from
from railopt.instances.tables.references import Reference, read_references
from railopt.instances.tables.sheets import is_table, read_sheets
from railopt.models.errors import InputError, require, suggestion
from railopt.models.problem import Instance, Plan
from railopt.models.trajectory.recording import Recording
from railopt.models.wrong_types import names_wrong_types

DEFAULT_INSTANCE = "ditto-pair"
_START_BYTES = 2**12
_BUNDLED = Path(__file__).parent / "bundled"


class Schemas(NamedTuple):
    instance: Any
    plan: Any


SCHEMAS = {
    "trajectory": Schemas(TrajectorySchema, TrajectoryPlanSchema),
    "regulation": Schemas(RegulationSchema, RegulationPlanSchema),
    "headway": Schemas(HeadwaySchema, HeadwayPlanSchema),
    "dispatch": Schemas(DispatchSchema, DispatchPlanSchema),
}


def bundled_names() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.yaml"))


def is_collection(source: object) -> bool:
    """Whether this names several instances: a folder, or a set of the library."""
    if library.is_in_library(source):
        return library.is_library_set(source)
    is_path = isinstance(source, str | os.PathLike) and source not in bundled_names()
    return is_path and os.path.isdir(str(source))


def instance_files(folder: FilePath) -> list[Path]:
    """Those of a set, or those directly in a folder, with `a_2` before `a_10`."""
    if library.is_in_library(folder):
        return library.library_files(str(folder))
    files = [
        each
        for each in Path(folder).glob("[!.]*")
        if each.suffix.lower() in (".json", ".yaml", ".yml")
    ]
    require(bool(files), f"{folder}: the folder holds no .json or .yaml file")
    return sorted(files, key=lambda each: re.sub(r"\d+", lambda run: run[0].zfill(20), each.name))


def _schemas(document: dict[str, Any]) -> Schemas:
    stated = (value for key, value in document.items() if str(key).strip().lower() == "problem")
    problem = str(next(stated, "trajectory")).strip().lower()
    require(problem in SCHEMAS, f"problem: {problem!r} is unknown; {suggestion(problem, SCHEMAS)}")
    return SCHEMAS[problem]


def read_instance(source: FilePath) -> Instance:
    """A bundled instance by name, or else the file at this path."""
    path, names = Path(source), bundled_names()
    if library.is_in_library(source):
        require(not is_collection(source), f"{source}: is a set of instances; give it to compare")
        (path,) = library.library_files(str(source))
    elif isinstance(source, str) and source in names:
        path = _BUNDLED / f"{source}.yaml"
    elif not path.suffix and len(str(path)) < 200 and not path.exists():
        hint = suggestion(str(source), names)
        raise InputError(f"{source}: is neither a file nor a bundled instance; {hint}")
    with about(path):
        if is_table(path):
            with path.open("rb") as file:
                refuse_foreign(path.name, file.read(_START_BYTES))
            raise InputError("is a table; give it as --track, --train or --timetable")
        document = read_document(path)
        require(
            not holds_line_or_train(document),
            "holds a track or a train, not an instance; give it as --track or --train",
        )
        if displib.is_problem(document):
            return displib.ProblemSchema.parse(document).instance(name=path.stem)
        instance: Instance = _schemas(document).instance.parse(document).build(path)
    return instance


def library_references(instances: Sequence[Instance], step_m: float | None) -> dict[str, Reference]:
    """Those of the library's instances among these, if they are unchanged.

    A listed bound is about the default cells, so with a step it is left out.
    """
    listed = read_references(library.TABLE)
    return {
        each.name: listed[each.name]._replace(bound=None) if step_m else listed[each.name]
        for each in instances
        if each.name in listed and each == read_instance(library.PREFIX + each.name)
    }


@names_wrong_types
def read_plan(file: FilePath) -> Plan:
    """Read a plan of any problem.

    Args:
        file: In our own format, a DISPLIB solution, or a table of a recorded run.
    """
    path, sheet = file_and_part(file)
    if is_table(path):
        with about(path):
            return recording_from(read_sheets(path, sheet))
    with about(file):
        document = read_document(Path(file))
        require("status" not in document, "holds a result; the plan is the plan.json beside it")
        return plan_from(document)


def plan_from(document: dict[str, Any]) -> Plan:
    if displib.is_solution(document):
        return displib.SolutionSchema.parse(document).build()
    schema = _schemas(document).plan
    stated = (value for key, value in document.items() if str(key).strip().lower() == "format")
    if schema is TrajectoryPlanSchema and next(stated, FORMAT) not in (FORMAT, str(FORMAT)):
        schema = CompactPlanSchema
    plan: Plan = schema.parse(document).build()
    return plan


@names_wrong_types
def json_schema(kind: str) -> dict[str, Any]:
    """The JSON Schema of our files, for any of the problems.

    Args:
        kind: `instance` or `plan`.
    """
    require(
        kind in Schemas._fields, f"there is no schema {kind!r}; {suggestion(kind, Schemas._fields)}"
    )
    either = reduce(operator.or_, (getattr(schemas, kind) for schemas in SCHEMAS.values()))
    either = either | CompactPlanSchema if kind == "plan" else either
    header = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": f"railopt {kind}"}
    return header | TypeAdapter(either).json_schema()


def _versioned(problem: str, body: dict[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, "problem": problem} | body


def write_instance(instance: Instance, file: FilePath) -> None:
    body = SCHEMAS[instance.problem].instance.of(instance).document()
    write_document(_versioned(instance.problem, body), Path(file))


def plan_document(plan: Plan) -> dict[str, Any]:
    require(not isinstance(plan, Recording), "a recorded run is a plan only on an instance")
    return _versioned(plan.problem, SCHEMAS[plan.problem].plan.of(plan).document())


@names_wrong_types
def write_plan(plan: Plan, file: FilePath) -> None:
    """Write a plan in our own format.

    Args:
        plan: Of any problem.
        file: Its name ends in .json or .yaml.
    """
    write_document(plan_document(plan), Path(file))
