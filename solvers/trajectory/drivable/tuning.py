"""What counts as drivable, and how the search for it goes."""

from typing import NamedTuple

from railopt.models.units import KMH


class Tuning(NamedTuple):
    """Compiled code takes it as an argument. Prices are in seconds' worth of the objective.

    Args:
        speed_step: A speed that is held is a multiple of this.
        slowest: No train holds less, or coasts down to less. It stands instead.
        shortest_s: Of a phase that no limit, signal or stop forces.
        try_standing: A train that the plan slows to under this is also tried with a stand.
        phase_share: What a phase costs, as a share of its leg's cost. More gives fewer phases.
        most_orders: In one leg. Each says what to do from some place on.
        moves: Of one annealing.
        starts: How many annealings a leg gets, each from another speed.
        heats: The first and the last temperature, as shares of the leg's cost.
        strictness: The price of a second by which a rule is broken, at first and at last. It
            starts low, so that one change need not wait for the one that makes up its time.
        margin_s: Kept from each limit on time, for the rounding of the force tables.
        sweeps: Over all legs. Each leg can use what the ones around it have given up.
    """

    speed_step: float = 5 * KMH
    slowest: float = 15 * KMH
    shortest_s: float = 8.0
    try_standing: float = 25 * KMH
    phase_share: float = 1.5e-3
    most_orders: int = 10
    moves: int = 9000
    starts: int = 3
    heats: tuple[float, float] = (0.01, 2e-5)
    strictness: tuple[float, float] = (1.5, 60.0)
    margin_s: float = 0.02
    sweeps: int = 2


TUNING = Tuning()
