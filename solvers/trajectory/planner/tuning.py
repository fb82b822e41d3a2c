"""What the planner spends its effort on. None of it can make a bound false."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """The planner's parameters. Work is counted in about a second of one core.

    Args:
        curve_share: A leg's curve is refined where it is in doubt by this share of its energy.
            A tenth of the gap that counts as optimal.
        first_supplements: The shares over flat out at which a contended leg's curve is first
            solved, so that the ordering knows what hurrying and waiting cost.
        near_s: Handovers with less slack than this go into a driving. The others are checked
            afterwards, which is cheaper as long as they seldom bind.
        kept_certificates: How many of a leg's own drivings give cuts. Older ones are for
            orders that have lost, and only slow the MILP.
        claim_moves_m: How far a claim may move in each pass of a driving. It ends at 0, where
            the linearisation is exact.
        splits_a_round: The most places in which the relaxation is tightened at once, for each
            train. Each adds binaries.
        tree_work: The most work on the tree of orders, in a group's first round and in any.
        settled_gap: An order is driven once the tree is within this gap of proving it best,
            or after `unsettled_rounds`. Driving costs more than all else in a round.
        first_room: How many clashing pairs of trains, with an open order, one group may hold at
            first. The tree doubles every few pairs, so larger groups come only when needed.
        stitch_rounds: The most rounds for fitting a group in behind the earlier ones.
        good_gap: At a gap under this, a search that has stalled ends early, unless it is
            within a hair of its target.
        patience: The work without progress after which it ends: early, and otherwise.
            A long search may go on for half of what it has done.
        warm_patience: The same for a point of a front that starts from its neighbour's search.
        dear_point: After a point of a front that took more work than this, the next one ends at
            the `front_gap`. Its plan is then all but final, and the proof would take as long again.
        front_curve_share: `curve_share` along a front, where each curve is needed at many times.
        kept_tangents: How many of a curve's cuts go on to the next point of a front.
        curve_tries: After this many failures in a row, a front stops trying the curves alone.
        progress: The share of the gap that must close to count as progress.
    """

    curve_share: float = 1e-4
    first_supplements: tuple[float, ...] = (0.004, 0.02, 0.06, 0.13, 0.3, 0.8)
    near_s: float = 8.0
    kept_certificates: int = 8
    claim_moves_m: tuple[float, ...] = (150.0, 60.0, 15.0, 0.0)
    splits_a_round: int = 2
    tree_work: tuple[float, float] = (0.75, 12.0)
    settled_gap: float = 0.02
    unsettled_rounds: int = 2
    first_room: int = 18
    stitch_rounds: int = 5
    good_gap: float = 0.005
    patience: tuple[float, float] = (3.0, 12.0)
    warm_patience: tuple[float, float] = (0.5, 3.0)
    dear_point: float = 1.0
    front_gap: float = 0.005
    front_curve_share: float = 5e-4
    kept_tangents: int = 10
    curve_tries: int = 3
    progress: float = 0.15


TUNING = Tuning()
