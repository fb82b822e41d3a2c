"""Help that shows no Python types, and ends with examples."""

from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

EXAMPLES = {
    "list": ["list --json"],
    "solve": [
        "solve single-track --out out",
        "solve --track line.csv --train train.csv --supplement 8",
    ],
    "compare": [
        "compare single-track --out out",
        "compare problems --time-limit 60 --reference best-known.csv",
    ],
    "pareto": ["pareto goodwin-n1 --out out", "pareto zhao-flat --against delay --points 8"],
    "simulate": ["simulate single-track --set under_limit_percent=5"],
    "replan": [
        "replan now.yaml out/plan.json --at 06:45",
        "replan extra.yaml out/plan.json --only X1",
    ],
    "check": ["check single-track out/plan.json"],
    "export": ["export single-track mine.yaml"],
    "study": ["study capacity hamid-dundee --out out"],
    "reproduce": ["reproduce ditto --out out"],
    "schema": ["schema plan"],
    "bench": ["bench trajectory front"],
}


def epilog(examples: list[str]) -> str:
    return "\n\n".join(["For example:", *(f"railopt {example}" for example in examples)])


def _without_types(parameters: list[Any]) -> list[Any]:
    """Typer would show `<str>` beside an argument, and `<bool>` beside a flag."""
    for parameter in parameters:
        if isinstance(parameter, TyperArgument) or parameter.metavar is None:
            vars(parameter)["display_type_rich"] = lambda ctx: None
    return parameters


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))


class Commands(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))
