"""The legs that are still to be planned, each with its nodes and its curve of energy by time."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from railopt.models.trajectory.layout import Layout
from railopt.solvers.trajectory.legs.certificate import Certificate
from railopt.solvers.trajectory.legs.curve import Curve, Curves


@dataclass
class TimedLeg:
    """A leg of the timing model, from its `first` node to its `last`.

    `dwell_s` is the least stay before it, and None for a journey's first. `certificates` come from
    its own solutions in cells, and give cuts besides those of its curve.
    """

    number: int
    first: int
    last: int
    curve: Curve
    dwell_s: float | None
    certificates: list[Certificate] = field(default_factory=list)

    @property
    def nodes(self) -> slice:
        return slice(self.first, self.last + 1)


def timed_legs(layout: Layout, curves: Curves, trains: Sequence[int]) -> list[TimedLeg]:
    """The legs of these trains, in their order."""
    starts = layout.leg_node_starts.tolist()
    legs = []
    for train in trains:
        calls = layout.instance.journeys[train].halts[:-1]
        for count, call in enumerate(calls):
            number = int(layout.journey_leg_starts[train]) + count
            dwell_s = layout.instance.least_dwell_s(call) if count else None
            curve = curves.of(layout.legs[number])
            legs.append(TimedLeg(number, starts[number], starts[number + 1] - 1, curve, dwell_s))
    return legs
