"""The options that commands share, each declared once."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

import typer

from railopt.models.errors import require

_RUN, _SOLVING, _OUTPUT = "In place of INSTANCE", "Solving", "Output"
_FEED, _SUPPLY = "Where --timetable is a GTFS feed", "Sharing braking energy"

InstanceName = Annotated[
    str | None,
    typer.Argument(metavar="[INSTANCE]", help="A bundled name or a file; ditto-pair by default."),
]
MethodName = Annotated[
    str, typer.Option("--method", metavar="M", help="See `railopt list`. Or FILE.py:FUNCTION.")
]


def _option(flag: str, metavar: str | None, text: str, panel: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


Step = Annotated[
    float | None,
    _option("--step", "METRES", "The longest cell; by default, from the line.", _SOLVING),
]
Settings = Annotated[
    list[str] | None, _option("--set", "KEY=VALUE", "A method's or study's own setting.", _SOLVING)
]
Start = Annotated[
    str | None, _option("--start", "PLAN", "A plan or a recorded run to begin from.", _SOLVING)
]
Jobs = Annotated[int | None, _option("--jobs", "N", "The most cores to use.", _SOLVING)]
Scheduler = Annotated[
    str | None, _option("--scheduler", "ADDRESS", "Run the tasks on this Dask cluster.", _SOLVING)
]
TimeLimit = Annotated[
    float | None,
    _option("--time-limit", "S", "For each solve; the best plan comes back.", _SOLVING),
]


@dataclass
class Run:
    """One train on one track. The fields are keywords of `railopt.load`."""

    track: Annotated[
        list[Path] | None, _option("--track", "FILE", "A line; or a map, and then heights.", _RUN)
    ] = None
    train: Annotated[
        list[str] | None, _option("--train", "FILE", "A train; in a feed also ROUTE=FILE.", _RUN)
    ] = None
    timetable: Annotated[Path | None, _option("--timetable", "FILE", "Its journeys.", _RUN)] = None
    from_stop: Annotated[
        str | None,
        _option("--from", "STOP", "A name, or an index from 0; the first by default.", _RUN),
    ] = None
    to_stop: Annotated[str | None, _option("--to", "STOP", "The last by default.", _RUN)] = None
    via: Annotated[
        list[str] | None, _option("--via", "STOP", "On a map; may be repeated.", _RUN)
    ] = None
    time_s: Annotated[
        float | None, _option("--time", "S", "Total running time, without dwell.", _RUN)
    ] = None
    supplement_percent: Annotated[
        float | None, _option("--supplement", "PERCENT", "Time over flat out; 10 by default.", _RUN)
    ] = None
    start_speed_kmh: Annotated[
        float | None, _option("--start-speed", "KMH", "0 by default.", _RUN)
    ] = None
    end_speed_kmh: Annotated[float | None, _option("--end-speed", "KMH", "0 by default.", _RUN)] = (
        None
    )
    gradient: Annotated[
        str | None, _option("--gradient", "WHERE", "head, the default, or whole-train.", _RUN)
    ] = None
    route: Annotated[
        list[str] | None,
        _option("--route", "R", "Its id or name; may be repeated. All by default.", _FEED),
    ] = None
    date: Annotated[str | None, _option("--date", "YYYY-MM-DD", "The day of service.", _FEED)] = (
        None
    )
    speed_limit_kmh: Annotated[
        float | None, _option("--speed-limit", "KMH", "Where no --track has one.", _FEED)
    ] = None
    dwell_s: Annotated[float | None, _option("--dwell", "S", "The least at each stop.", _FEED)] = (
        None
    )
    supply_section_m: Annotated[
        float | None,
        _option("--supply-section", "METRES", "Price what such sections draw.", _SUPPLY),
    ] = None
    shift_s: Annotated[
        float | None, _option("--shift", "S", "How far each call may move.", _SUPPLY)
    ] = None
    peak_price: Annotated[
        float | None, _option("--peak-price", "PRICE", "Of each kW of the peak.", _SUPPLY)
    ] = None


@dataclass
class Solving:
    seed: Annotated[
        int, _option("--seed", "N", "For the methods that draw at random.", _SOLVING)
    ] = 0
    time_limit_s: TimeLimit = None
    step_m: Step = None
    jobs: Jobs = None
    settings: Settings = None
    gap_percent: Annotated[
        float | None, _option("--gap", "PERCENT", "End an exact search at this gap.", _SOLVING)
    ] = None
    solver: Annotated[
        str | None, _option("--solver", "NAME", "For milp: any that Pyomo can call.", _SOLVING)
    ] = None

    def keywords(self, function: Callable[..., Any]) -> dict[str, Any]:
        """These options as keywords of `solve`, `compare` or `pareto`."""
        shared = {name: value for name, value in vars(self).items() if name != "settings"}
        if self.solver is None:
            del shared["solver"]
        return shared | setting_keywords(self.settings, function)


def setting_keywords(settings: list[str] | None, function: Callable[..., Any]) -> dict[str, Any]:
    """Each KEY=VALUE as one of the further keywords of this API function."""
    keywords = {}
    for setting in settings or ():
        key, equals, value = (part.strip() for part in setting.partition("="))
        require(bool(key and equals), f"--set: {setting!r} is not KEY=VALUE")
        key = key.replace("-", "_")
        parameter = inspect.signature(function).parameters.get(key)
        # DITTO's NLPs have a setting of the same name as the plan to start from.
        is_setting = parameter is None or (key == "start" and value.lstrip("-").isdigit())
        require(is_setting, f"--set: {key} is not a setting; see --help for its option")
        keywords[key] = value
    return keywords


@dataclass
class Output:
    as_json: Annotated[bool, _option("--json", None, "Print one JSON object.", _OUTPUT)] = False
    out: Annotated[
        Path | None, _option("--out", "DIR", "Write the result, tables and figures here.", _OUTPUT)
    ] = None
    verbose: Annotated[bool, _option("--verbose", None, "Print every row.", _OUTPUT)] = False
    compact: Annotated[
        bool, _option("--compact", None, "Make --out small: no table of every cell.", _OUTPUT)
    ] = False
    log: Annotated[bool, _option("--log", None, "Show each step of the search.", _OUTPUT)] = False
    figures: Annotated[str, _option("--figures", "FORMAT", "png, svg or pdf.", _OUTPUT)] = "png"

    @property
    def tasks(self) -> Path | None:
        """Where a sweep saves its tasks, and resumes from."""
        return self.out and self.out / "tasks"


def with_option_groups(command: Callable[..., int]) -> Callable[..., int]:
    """Show Typer each parameter that is a group of options as the options in it."""
    groups, parameters = {}, []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.annotation in (Run, Solving, Output):
            groups[parameter.name] = parameter.annotation
        else:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
    parameters += [
        inspect.Parameter(
            field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=field.type
        )
        for group in groups.values()
        for field in fields(group)
    ]

    @functools.wraps(command)
    def flattened(**values: Any) -> int:
        gathered = {
            name: group(**{field.name: values.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        return command(**values, **gathered)

    flattened.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flattened.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flattened
