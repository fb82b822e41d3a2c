"""What the retiming spends its effort on."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """The parameters of the search over shifts and drivings.

    Args:
        styles: Shares of the train's traction power and of its braking rate. A gentler start or
            stop costs a little net energy, and may match a neighbour's for longer.
        most_steps: A call moves by at most so many steps either way. A step is a whole number of
            seconds, since the supply is counted in those.
        large_day: With more legs than this, a call has only the `fewest_steps`, since a sweep takes
            as their square.
        fewest_steps: Either way.
        most_legs_planned: With more legs, the bound is taken from the legs' cuts, with no search.
        reach_s: How far a call may move within its own slack, where no shift is allowed.
        curve_share: How well a leg's least energy must be known, as a share of it.
        heats: The noise in each sweep over the trains, as a share of a leg's mean energy. It lets
            neighbours find a better match together than either would move to alone.
        legs_a_cooling: A day with fewer legs than this goes through the heats several times, since
            each time costs next to nothing,
        most_coolings: but no more often than this.
        least_gain: After those, sweeps go on while each gains this share of the cost.
        retiming_share: Of the time that is left after the bound. The rest is for fitting drivings.
            A large day has none fitted, since each would then be kept and replayed by itself.
        fit_styles: How many drivings are tried for a leg in one sweep.
        fit_shares: The range of their shares of the train's power and of its braking rate.
        fit_gain: One is taken if it gains this share of a leg's mean cost.
        peak_width: Seconds within about this share of the peak share its price.
        most_change: A leg's running time changes by at most this many times the shift. More would
            cost more energy than any match gains.
        booked_share: Of the time limit, for the plan with nothing moved.
        drivings_share: Of what is then left, for each leg's drivings.
        bound_share: Of what is then left, for the bound.
        bound_precision: The bound is proved to this share of its distance from the plan, which it
            cannot close,
        bound_gaps_percent: within this range.
    """

    styles: tuple[tuple[float, float], ...] = ((1.0, 1.0), (0.6, 1.0), (1.0, 0.65))
    most_steps: int = 10
    large_day: int = 50_000
    fewest_steps: int = 2
    most_legs_planned: int = 1000
    reach_s: int = 10
    curve_share: float = 3e-3
    heats: tuple[float, ...] = (0, 0.16, 0.14, 0.12, 0.1, 0.08, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01)
    legs_a_cooling: int = 1000
    most_coolings: int = 20
    least_gain: float = 3e-4
    retiming_share: float = 0.55
    fit_styles: int = 4
    fit_shares: tuple[float, float] = (0.25, 1.2)
    fit_gain: float = 1e-3
    peak_width: float = 0.02
    most_change: float = 1.2
    booked_share: float = 0.4
    drivings_share: float = 0.5
    bound_share: float = 0.3
    bound_precision: float = 0.1
    bound_gaps_percent: tuple[float, float] = (0.1, 5.0)


TUNING = Tuning()
