"""A run as values for the variables of a model, and those variables in words."""

from collections.abc import Hashable

import numpy as np

from railopt.models.trajectory.layout import Layout
from railopt.solvers.engines.witness import Reading
from railopt.solvers.trajectory.planner.run import Run

# About what the judge lets a plan be off by, as it is written. A row of two times gets it twice.
TIME_ERROR_S = 0.03
_KINETIC_ERROR, _ENERGY_ERROR_KWH, _SHARE = 0.01, 1e-4, 1e-4


class Readings:
    """A run's time, speed, v²/2 and net kWh since its leg began, at each node."""

    def __init__(self, layout: Layout, run: Run) -> None:
        self._layout = layout
        kinetic, used_kwh = run.speeds**2 / 2, run.used_kwh(layout)
        firsts = layout.journey_node_starts[layout.journey_of(np.arange(len(kinetic)))]
        clock_s = np.append(0.0, np.cumsum(run.moving_s(layout)))
        moving_s = clock_s - clock_s[firsts]
        self._columns = {
            "time": (run.times_s, TIME_ERROR_S + _SHARE * moving_s),
            "speed": (run.speeds, 1e-3 + _SHARE * run.speeds),
            "kinetic": (kinetic, _KINETIC_ERROR + _SHARE * kinetic),
            "energy": (used_kwh, _ENERGY_ERROR_KWH + _SHARE * np.abs(used_kwh)),
        }

    def at(self, quantity: str, node: int) -> Reading:
        values, errors = self._columns[quantity]
        return Reading(float(values[node]), float(errors[node]))

    def of_key(self, key: Hashable) -> Reading | None:
        """For a variable of the planner's. None if a run does not say what it is."""
        if isinstance(key, tuple) and key[0] in self._columns:
            return self.at(*key)
        return None

    def describe(self, key: Hashable) -> str:
        if isinstance(key, tuple) and key[0] in self._columns:
            return f"{key[0]} of {place_of(self._layout, key[1])}"
        return " ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def place_of(layout: Layout, node: int) -> str:
    """A node as its journey and the distance run."""
    journey = layout.instance.journeys[int(layout.journey_of(np.array(node)))]
    return f"{journey.name} at {layout.nodes_m[node]:.1f} m"
