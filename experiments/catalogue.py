"""The bundled instances, and the methods that each takes."""

from typing import Any

from railopt.experiments.report.answers import view_of
from railopt.experiments.report.base import Report
from railopt.experiments.report.formatting import Row
from railopt.instances.files import bundled_names, read_instance
from railopt.solvers.registry import METHODS, methods_for


class Catalogue(Report):
    title = "Bundled instances"
    ok = prints_whole = is_prose = True

    def __init__(self) -> None:
        self._entries = [
            {
                "name": instance.name,
                "problem": instance.problem,
                "size": view_of(instance).size(instance),
                "methods": methods_for(instance),
                "description": instance.description,
            }
            for instance in map(read_instance, bundled_names())
        ]

    def rows(self) -> dict[str, list[Row]]:
        return {
            "instances": [row | {"methods": ", ".join(row["methods"])} for row in self._entries]
        }

    def _of_problem(self, problem: str) -> list[Row]:
        return [entry for entry in self._entries if entry["problem"] == problem]

    def answer(self) -> list[str]:
        return ["Each takes those of its problem's methods that suit it; --json says which."]

    def printed_rows(self, verbose: bool = False) -> dict[str, list[Row]]:
        """For each problem its instances, and then its methods."""
        tables: dict[str, list[Row]] = {}
        for problem in dict.fromkeys(method.problem for method in METHODS):
            names = ", ".join(method.name for method in METHODS if method.problem == problem)
            tables[problem] = [
                {problem: entry["name"], "size": entry["size"], "description": entry["description"]}
                for entry in self._of_problem(problem)
            ] + [{problem: "(methods)", "size": "", "description": names}]
        return tables

    def to_dict(self) -> dict[str, Any]:
        return {"instances": self._entries}
