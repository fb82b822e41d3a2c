"""What a group does next with an order that it has solved in cells.

The *excess* is what the group's best plan costs more than that relaxed solution. It is the fault
of the plan, which a driving mends, or of the relaxation, which a split mends.
"""

from collections.abc import Sequence
from typing import NamedTuple

from railopt.solvers.trajectory.planner.tuning import TUNING


class Precision(NamedTuple):
    """What a round aims at, and how well it knows the order, in the objective's unit."""

    tolerance: float
    tree_doubt: float

    @property
    def least_excess(self) -> float:
        """A smaller excess is lost in what the tree leaves open, and not worth any work."""
        return max(self.tolerance, self.tree_doubt) / 2


def is_worth_driving(excess: float, precision: Precision, has_driven: bool) -> bool:
    """Whether a driving could gain enough. The first is tried however open the tree is."""
    if has_driven:
        return excess > precision.least_excess
    return excess > precision.tolerance / 2


def is_ripe_for_driving(tree_gap: float, rounds: int) -> bool:
    """Whether the order is likely to stay, or has been waited for long enough."""
    return tree_gap < TUNING.drive.settled_gap or rounds > TUNING.drive.unsettled_rounds


def is_slow_to_drive(cut_work: float) -> bool:
    """Whether a driving takes so long that it should start from a plan, a round later."""
    return cut_work > TUNING.queue.slow_work * TUNING.work.conic_steps


def has_driving_had_its_share(driving_work: float, all_work: float) -> bool:
    """Whether it is the bound's turn."""
    return driving_work > TUNING.drive.work_share * all_work + TUNING.drive.head_start


def drivings_in_a_round(bound_gain: float, open_gap: float) -> int:
    """Two if the bound has all but stalled, since the plan is then likely to be at fault."""
    return 2 if bound_gain < TUNING.drive.stalled_bound * open_gap else 1


def worthwhile_gain(excess: float, tolerance: float, scale: float) -> float:
    """What a further pass of a driving must gain."""
    tuning = TUNING.drive
    of_excess = min(tuning.gain_of_excess * excess, tuning.most_gain * scale)
    return max(tuning.gain_of_tolerance * tolerance, of_excess)


def still_gains(gain: float, tolerance: float) -> bool:
    """Whether a driving that has just gained this much is worth coming back to."""
    return gain > TUNING.drive.fruitful * tolerance


def is_fruitful(gain: float, excess: float, tolerance: float) -> bool:
    """Whether a driving that has just gained this much should go on, and not make way."""
    return still_gains(gain, tolerance) and gain > TUNING.drive.fruitful_of_excess * excess


def is_creeping_on(costs: Sequence[float]) -> bool:
    """Whether passes with these costs gain at a steady rate, and so are not near their end."""
    if len(costs) < 3:
        return False
    gain_before, gain = costs[-3] - costs[-2], costs[-2] - costs[-1]
    return gain > TUNING.passes.steady_gain * gain_before > 0


def is_worth_splitting(excess: float, precision: Precision, tree_gap: float) -> bool:
    """Whether to tighten the relaxation. That slows the tree, which must first be settled."""
    return excess > precision.least_excess and tree_gap < TUNING.drive.settled_gap


def is_model_exact(missed: float, excess: float, tolerance: float, scale: float) -> bool:
    """Whether the timing model knew the order's cost, which it `missed` by so much."""
    of_excess = TUNING.cut.exact_excess * min(excess, scale)
    return missed < max(TUNING.cut.exact_tolerance * tolerance, of_excess)


def is_within_reach(excess: float, gap: float, tolerance: float) -> bool:
    """Whether the gap is open only by small doubts that add up, which a further round removes."""
    return excess < tolerance < gap < TUNING.cut.within_reach * tolerance
