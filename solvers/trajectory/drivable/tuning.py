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
        most_starts: How many annealings a leg gets at most, from several speeds.
        good_share: It gets no more once it costs this share of a usual leg over the finest plan.
        far_s: A latest time that is this long after the leg's arrival is left out.
        heats: The first and the last temperature, as shares of the leg's cost.
        gentle_heats: The same, for a start from the finest plan, which is worth keeping.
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
    most_orders: int = 24
    moves: int = 6000
    most_starts: int = 7
    good_share: float = 6e-3
    far_s: float = 300.0
    heats: tuple[float, float] = (0.01, 2e-5)
    gentle_heats: tuple[float, float] = (1e-3, 2e-5)
    strictness: tuple[float, float] = (1.5, 60.0)
    margin_s: float = 0.02
    sweeps: int = 2


TUNING = Tuning()
