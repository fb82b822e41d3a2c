"""The bundled instances, and the methods that each takes."""

from typing import Any

from railopt.experiments.report.answers import view_of
from railopt.experiments.report.base import Report
from railopt.experiments.report.formatting import Row
from railopt.instances.files import bundled_names, read_instance
from railopt.solvers.registry import methods_for


class Catalogue(Report):
    title = "Bundled instances"
    ok = True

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

    def to_dict(self) -> dict[str, Any]:
        return {"instances": self._entries}
