"""The driver who has only the phases, and a train whose protection keeps it to the limits."""

import math

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.compiling import compiled
from railopt.models.railway import Train
from railopt.models.trajectory import cell
from railopt.models.trajectory.force_tables import (
    coasted_speed,
    force_table,
    nearest_speed,
    steady_resistance,
)
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.phases import BRAKE, EASE, HOLD, POWER, REGENERATE, Phases
from railopt.models.units import KMH

# A train's protection cuts in this far over the limit.
_PROTECTION_MARGIN = 0.2 * KMH


@compiled()
def _drive(
    forces: Floats,
    nodes_m: Floats,
    steady: Floats,
    limits: Floats,
    starts_m: Floats,
    actions: Ints,
    targets: Floats,
) -> tuple[Floats, bool]:
    floor, curve, ceiling = limits
    speeds, phase, valid = curve.copy(), 0, True
    for at in range(len(steady)):
        speed, here_m, powers = speeds[at], nodes_m[at], False
        while here_m < nodes_m[at + 1]:
            while phase + 1 < len(actions) and starts_m[phase + 1] <= here_m:
                phase += 1
            ends_m = starts_m[phase + 1] if phase + 1 < len(actions) else nodes_m[-1]
            length, action = min(ends_m, nodes_m[at + 1]) - here_m, actions[phase]
            wanted, powers = (
                coasted_speed(forces, 0, length, steady[at], speed),
                powers or action == POWER,
            )
            if action == POWER:
                wanted = math.sqrt(speed * speed + 20 * length)
            elif action == HOLD:
                wanted = targets[phase]
            elif action == EASE:
                wanted = math.sqrt(
                    max(
                        speed**2 + (targets[phase] ** 2 - speed**2) * length / (ends_m - here_m),
                        0.0,
                    )
                )
            speed = nearest_speed(forces, 0, length, steady[at], speed, wanted)
            here_m = min(ends_m, nodes_m[at + 1])
        # Any overspeed counts, except where the sheet brakes next: that starts on its curve.
        ahead = actions[min(phase + 1, len(actions) - 1)]
        brakes = actions[phase] in (BRAKE, REGENERATE) or ahead in (BRAKE, REGENERATE)
        if (powers or not brakes) and speed > ceiling[at + 1] + _PROTECTION_MARGIN:
            valid = False
        speeds[at + 1] = max(min(speed, curve[at + 1]), floor[at + 1])
    return speeds, valid


class SheetDriver:
    """Braking is worked back from where it must end. Every other phase starts at its place."""

    def __init__(self, train: Train, leg: Leg, phases: Phases) -> None:
        self.phases, curve = phases, leg.ceiling.copy()
        ends_m = np.append(phases.starts_m[1:], leg.nodes_m[-1])
        for index in reversed(range(len(ends_m))):
            if (action := phases.actions[index]) in (BRAKE, REGENERATE):
                self._lay_curve(leg, curve, ends_m[index], index, action)
        floor = np.minimum(leg.floor, curve)
        self._cells = (
            force_table(train)[None],
            leg.nodes_m,
            steady_resistance(leg.train, leg.track_n),
            np.array([floor, curve, leg.ceiling]),
        )

    def _lay_curve(self, leg: Leg, curve: Floats, at_m: float, index: int, action: int) -> None:
        mode, speed = cell.BRAKE if action == BRAKE else cell.REGENERATE, self.phases.speeds[index]
        node = int(np.searchsorted(leg.nodes_m, at_m - 1e-9))
        if leg.nodes_m[node] <= at_m + 1e-9:
            curve[node] = speed = max(min(curve[node], speed), leg.floor[node])
        while (node := node - 1) > 0:
            # Ahead of its phase, a curve only catches a train that comes too fast.
            mode = mode if at_m > self.phases.starts_m[index] else cell.BRAKE
            length, at_m = at_m - leg.nodes_m[node], leg.nodes_m[node]
            speed = cell.far_speed(leg.train, length, leg.track_n[node], speed, mode, cell.BACKWARD)
            if speed >= curve[node] and mode == cell.BRAKE:
                return
            curve[node] = speed = max(min(speed, curve[node]), leg.floor[node])

    def drive(self, shifts_m: Floats | float = 0.0) -> tuple[Floats, bool]:
        """The speeds with the phases' starts shifted, and whether it never ran over a limit."""
        starts = np.maximum.accumulate(self.phases.starts_m + shifts_m)
        return _drive(*self._cells, starts, *self.phases[1:])
