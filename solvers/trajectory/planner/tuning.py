"""What the planner spends its effort on. None of it can make a bound false.

*Work* is counted in solver steps, in units of about a second of one core, so that a search does the
same on any machine. A group's *tolerance* is the gap that it aims at, in the objective's unit.
"""

from dataclasses import dataclass

from railopt.solvers.options import OPTIMAL_GAP
from railopt.solvers.ordering.branching import SIMPLEX_STEPS_A_SECOND


@dataclass(frozen=True)
class Patience:
    """The work without progress that ends a search: at a good gap, and at any other."""

    when_good: float
    otherwise: float


@dataclass(frozen=True)
class WorkTuning:
    """What counts as a unit of work.

    Args:
        simplex_steps: So many of the tree's steps.
        conic_steps: So many of the conic solver's.
        a_round: What building a round's models counts as.
    """

    simplex_steps: float = SIMPLEX_STEPS_A_SECOND
    conic_steps: float = 2e7
    a_round: float = 0.05


@dataclass(frozen=True)
class StoppingTuning:
    """When the search ends.

    Args:
        default_gap: A little under the gap that counts as optimal, since the replay's objective
            differs from ours in its last digits.
        progress: The share of the gap that must close to count as progress.
        good_gap: A search that stalls under this gap has less patience.
        near_target: That does not hold within this multiple of its target, as it is nearly there.
        patience: The usual one.
        warm_patience: For a point of a front that starts from its neighbour's search.
        long_search: A search may in any case go on for this share of the work that it has done.
        finishing_gap: Under this gap, unless the user has asked for one,
        finishing_work: it ends after this much more.
        asked_gap: Patience is this many times as long where the user has asked for a gap.
        creeping: A round that closes less than this share of the gap from below calls for larger
            groups.
    """

    default_gap: float = 0.97 * OPTIMAL_GAP
    progress: float = 0.15
    good_gap: float = 0.005
    near_target: float = 1.5
    patience: Patience = Patience(3.0, 12.0)
    warm_patience: Patience = Patience(0.5, 3.0)
    long_search: float = 0.5
    finishing_gap: float = 0.002
    finishing_work: float = 30.0
    asked_gap: float = 3.0
    creeping: float = 1 / 20


@dataclass(frozen=True)
class LegTuning:
    """Step 1: how well each leg's least energy is known.

    Args:
        curve_share: A leg's curve is refined where it is in doubt by this share of its energy.
            A tenth of the gap that counts as optimal.
        sketch_share: The same for a first sketch.
        first_supplements: The shares over flat out at which a contended leg is sketched, so that
            the ordering knows what hurrying and waiting cost.
        of_tree_gap: While the order is in doubt, a curve need only be known to this share of the
            tree's gap.
        roughest_share: But never worse than this.
        kept_certificates: How many of a leg's own drivings give cuts. Older ones are for
            orders that have lost, and only slow the tree.
    """

    curve_share: float = 1e-4
    sketch_share: float = 1e-3
    first_supplements: tuple[float, ...] = (0.004, 0.02, 0.06, 0.13, 0.3, 0.8)
    of_tree_gap: float = 1 / 20
    roughest_share: float = 3e-3
    kept_certificates: int = 8


@dataclass(frozen=True)
class OrderTuning:
    """Step 2: the tree of orders.

    Args:
        first_work: The most work on it in a group's first round. It doubles while that is short.
        of_cut_work: It has at least this many times the work of the last cut, which makes all its
            leaves worth solving again.
        most_work: The most in any round.
        gap_share: The share of the group's gap that is left to the tree. The rest is for the cuts
            and the driving.
        narrowing: That share shrinks by this factor whenever the tree has reached it.
        of_known_gap: Far from its target, it need only close to this share of the group's gap.
        widest_gap: But at least to this.
        over_the_plan: A branch counts as costing at most the plan plus this share, so that one
            hopeless branch does not decide where to branch.
        reach: A search for the bound alone looks for no order that is dearer by this share,
        near_rounds: and goes on for up to so many times its work.
        lags_a_leg: Of a long run of blocks, so that following closely takes few rounds to learn.
        blocks_a_lag: One more lag is learnt for so many broken handovers.
        foreseen_s: A train that follows another with less slack than this is taken to queue.
        large_rows: A model with more rows than this, and no choice to make,
        mends_when_large: is mended only so often in a round. The cut finds the other lags at once.
    """

    first_work: float = 0.75
    of_cut_work: float = 1.5
    most_work: float = 12.0
    gap_share: float = 1 / 3
    narrowing: float = 0.7
    of_known_gap: float = 1 / 8
    widest_gap: float = 0.01
    over_the_plan: float = 0.3
    reach: float = 0.006
    near_rounds: float = 3.0
    lags_a_leg: int = 3
    blocks_a_lag: int = 6
    foreseen_s: float = 3.0
    large_rows: int = 6000
    mends_when_large: int = 3


@dataclass(frozen=True)
class MacroscopicTuning:
    """Steps 2 and 7: the model that proposes an order. Its gaps are shares of a group's size.

    Args:
        supplement: A train loses its time where one with this share over flat out does.
        rehearsed_s: The conflicts of a train that is so much later are foreseen.
        gap: Its tree closes to this,
        work: or ends after this much,
        slice_work: of which so much is done before the best solution's conflicts are added.
        clearly_cheaper: A group's own order gives way to one that gains this much,
        overrated: unless that one costs so much more on the rough model.
    """

    supplement: float = 0.15
    rehearsed_s: tuple[float, ...] = (90.0, 200.0)
    gap: float = 0.002
    work: float = 2.0
    slice_work: float = 0.15
    clearly_cheaper: float = 0.004
    overrated: float = 0.01


@dataclass(frozen=True)
class RoughTuning:
    """Step 2: the search on the rough model.

    Args:
        least_trains: A group of so many, in a free order, has one,
        far: in every round that begins with its tree wider open than this.
        cells_a_span: The rough model has energy cuts for about so many cells at a time.
        gap: Its tree closes to this share of the cost,
        work: or ends after this much.
    """

    least_trains: int = 4
    far: float = 0.02
    cells_a_span: int = 80
    gap: float = 0.001
    work: float = 4.0


@dataclass(frozen=True)
class GroupTuning:
    """Steps 3 and 7: which trains are searched together, and how their plans are joined.

    Args:
        first_room: How many clashing pairs of trains, with an open order, one group may hold at
            first. The tree doubles every few pairs, so larger groups come only when needed.
        whole_knot: Trains that clash with no others stay one group up to so many times the room.
            Its halves would have to be stitched, and then merged after all.
        margin: A group closes to this share of the target, so that the sum is safely under it.
        clashing_share: Groups that clash aim at this share of the target, and leave the rest for
            what they do to each other.
        stitch_rounds: The most rounds for fitting a group in behind the earlier ones.
        stitch_gap: The gap at which that ends.
        driven_excess: It also ends once a driving is within this share of its relaxation.
        stitch_time: Stitching takes about so many times as long as ordering the groups did.
        mostly_clashing: Pressed for time, it starts before any cut if this share of the trains are
            in groups that clash, since few plans of their own are then lost.
        first_round_shares: A group's first round may take this many times its share of the time,
            unless the stitching is behind.
        spare_trains: The time of so many trains is kept back, so that the last ones get a plan.
        trains_a_lane: A lane has at least so many, or its seam would take the time that it saves.
        trains_a_seam: The time of so many more is kept back for each seam between two lanes.
        put_off_share: A later lane is just put off if that costs this share of its first group.
        trusted_gap: A group's plan within this gap is fitted in as it is, if it was never driven.
    """

    first_room: int = 18
    whole_knot: float = 1.5
    margin: float = 0.9
    clashing_share: float = 1 / 5
    stitch_rounds: int = 5
    stitch_gap: float = 0.004
    driven_excess: float = 0.02
    stitch_time: float = 7.0
    mostly_clashing: float = 0.75
    first_round_shares: float = 2.5
    spare_trains: int = 8
    trains_a_lane: int = 50
    trains_a_seam: int = 15
    put_off_share: float = 0.01
    trusted_gap: float = 0.01


@dataclass(frozen=True)
class CutTuning:
    """Step 4: solving one order in cells.

    Args:
        near_s: Handovers with less slack than this are held. The others seldom bind, and one
            that is broken is held in the next round.
        binding: A lag binds if its price is this share of the usual price of a second.
        exact_tolerance: The timing model is exact for an order if it misses that order's cost by
            under this share of the tolerance,
        exact_excess: or under this share of what the plan costs more than the order.
        within_reach: A gap under this many tolerances can be the sum of that miss and the tree's.
    """

    near_s: float = 8.0
    binding: float = 2e-3
    exact_tolerance: float = 1 / 3
    exact_excess: float = 1 / 30
    within_reach: float = 1.5


@dataclass(frozen=True)
class DriveTuning:
    """Step 5: which orders get a real driving. That costs more than all else in a round.

    Args:
        settled_gap: An order is driven, and split, once the tree is within this gap of proving it
            best.
        unsettled_rounds: After so many rounds it is driven in any case.
        work_share: Either the plan or the bound is at fault, so driving gets this share of the
            work,
        head_start: and this much more.
        stalled_bound: A round drives twice if its bound has closed under this share of the gap.
        variants: How many ways of driving one order are tried.
        moved: An order is driven again if its cost has moved by this share of the plan's excess.
        gain_of_tolerance: Passes go on while they gain this share of the tolerance,
        gain_of_excess: and this share of the excess,
        most_gain: which need never be more than this share of the cost.
        fruitful: A driving goes on next time if its last passes gained this share of the tolerance,
        fruitful_of_excess: and this share of what is left to gain. Else another variant goes first.
    """

    settled_gap: float = 0.02
    unsettled_rounds: int = 2
    work_share: float = 0.5
    head_start: float = 0.5
    stalled_bound: float = 0.03
    variants: int = 8
    moved: float = 1 / 3
    gain_of_tolerance: float = 1 / 5
    gain_of_excess: float = 1 / 30
    most_gain: float = 2e-3
    fruitful: float = 1 / 20
    fruitful_of_excess: float = 1 / 5


@dataclass(frozen=True)
class PassTuning:
    """Step 5: the passes of one driving. Prices are shares of the usual price of a second.

    Args:
        claim_moves_m: How far a claim may move in each pass. It ends at 0, where the linearisation
            is exact.
        most_extra: So many passes may follow those.
        rough_accuracy: Of a pass in which claims still move.
        exchange_rates: The seconds of waiting that do as much harm as being 1 m/s too fast, for
            each variant in turn.
        slowest_move_ms: The claim of a train under this speed does not move.
        least_closing: A train closes on its braking curve by at least this share of the curve's
            own slope, so that a claim that moves always has a price.
        least_price: Of time in a cell. Where time is cheaper, nothing stops a train from idling.
        price_margin: A cell's own price counts this many times toward that least.
        fading: The least price holds each pass back, so it is divided by this while none idles.
        decay: And each cell's penalty by this in every pass.
        idle_price: What idling is charged once it is seen.
        short_idle_s: A price alone is tried on shorter idling first, since a dip would fix the
            place of the claim.
        priced_passes: For so many passes.
        binding_slack_s: A signal with less slack than this is a reason to lose time.
        hope: A driving is given up if it cannot beat the plan by this many times its last gain.
        momentum: A pass starts this many times the last step ahead,
        steady_gain: if that step gained this share of what the one before did.
        firmer: Close to flat out, a millisecond is worth more than the price of a breach. That
            price then grows by this factor,
        firmest: until it is this many times the usual one.
        first_margin_s: If no times fit a driving, handovers get this margin,
        margin_growth: which grows by this factor.
    """

    claim_moves_m: tuple[float, ...] = (150.0, 60.0, 15.0, 0.0)
    most_extra: int = 7
    rough_accuracy: float = 1e-4
    exchange_rates: tuple[float, ...] = (0.4, 1.5, 6.0)
    slowest_move_ms: float = 2.0
    least_closing: float = 0.3
    least_price: float = 0.02
    price_margin: float = 1.5
    fading: float = 5.0
    decay: float = 8.0
    idle_price: float = 2.0
    short_idle_s: float = 5.0
    priced_passes: int = 2
    binding_slack_s: float = 1.0
    hope: float = 3.0
    momentum: float = 2.0
    steady_gain: float = 0.7
    firmer: float = 30.0
    firmest: float = 1e3
    first_margin_s: float = 0.01
    margin_growth: float = 3.0


@dataclass(frozen=True)
class QueueTuning:
    """Step 5: the quick driving of a queue.

    Args:
        near_s: A block that even flat out finds free for longer than this restrains no dip.
        shares: A leg is tried with these shares of the time that the relaxation gives it over flat
            out,
        least_spare_s: or of this if that is more.
        late_price: On arriving later than in the relaxation, as a share of the usual price of a
            second.
        slow_work: If the cut took more work than this, the passes begin at that plan, in the next
            round. On a shorter queue, they do better from the relaxation.
        claim_moves_m: As for passes, of a driving that starts from such a plan.
        cheap: There, a cell in which time has less than this share of its leg's price is charged
            that price for idling.
    """

    near_s: float = 10.0
    shares: tuple[float, ...] = (0.05, 0.15, 0.3, 0.5, 0.75, 1.0, 1.4)
    least_spare_s: float = 1.0
    late_price: float = 0.6
    slow_work: float = 1.5
    claim_moves_m: tuple[float, ...] = (15.0, 15.0, 0.0)
    cheap: float = 0.2


@dataclass(frozen=True)
class SplitTuning:
    """Step 6: where the relaxation is tightened. Each split adds binaries.

    Args:
        a_train: The most splits in a round, for each train.
        of_tolerance: A split must promise this share of the tolerance,
        of_the_best: and this share of what the round's best one promises.
        least_idle_s: Shorter idling is left alone.
        stop_s_per_ms: A stop costs about this many seconds for each m/s, which caps what idling
            can be gaining.
        idle_gain: The share of those seconds that a dip is expected to cost.
        least_price: An early claim counts at this share of the usual price of a second at least,
        most_early_s: and for at most these seconds.
        seconds_per_ms: The seconds too early that do as much harm as being 1 m/s too fast.
        least_harm_s: With less harm than this at every node, the split goes inside a cell.
        nodes_a_claim: So many of its worst nodes are split at once, or it moves on by one a round.
        rungs_at_once: The most that a dip gains in a round.
        deeper: A new rung must make the shallowest cut this many times as deep.
        known_depth: A cut is left out if an older one has this share of its depth.
        below_the_need: A lowest rung is at this share of the speed that would lose the time.
        narrowest_step: The least ratio of two rungs.
    """

    a_train: int = 2
    of_tolerance: float = 1 / 20
    of_the_best: float = 1 / 10
    least_idle_s: float = 0.5
    stop_s_per_ms: float = 3.0
    idle_gain: float = 0.3
    least_price: float = 0.2
    most_early_s: float = 10.0
    seconds_per_ms: float = 1.5
    least_harm_s: float = 0.1
    nodes_a_claim: int = 2
    rungs_at_once: int = 6
    deeper: float = 1.25
    known_depth: float = 0.8
    below_the_need: float = 0.8
    narrowest_step: float = 1.01


@dataclass(frozen=True)
class ClaimTuning:
    """Steps 4 and 6: the cuts on early claims.

    Args:
        least_early_s: A claim that is less early is left to the splits,
        least_depth_s: as is one whose cut would be shallower than this.
        levels: The steps of the grid on which approaches are searched. Work grows with the square.
        shared: A train also gets so many of the latest cuts of like trains.
        worth_a_solve: With so many claims cut off, the order is solved in cells again at once.
        time_weight: In seeking the deepest cut, a second before the claim counts this much,
        energy_weight: and the energy that is usually worth a second counts this much.
    """

    least_early_s: float = 2.0
    least_depth_s: float = 0.5
    levels: int = 200
    shared: int = 3
    worth_a_solve: int = 3
    time_weight: float = 0.5
    energy_weight: float = 0.3


@dataclass(frozen=True)
class FrontTuning:
    """From one point of a front to the next.

    Args:
        costly_point: After a point that took more work than this, the next one ends at `gap`.
            Its plan is then all but final, and the proof would take as long again.
        gap: Also that of the lines under the front.
        tightest_gap_percent: Of the search for the least budget.
        curve_share: As for legs, but each curve is needed at many times.
        kept_tangents: How many of a curve's cuts go on to the next point.
        curve_tries: After this many failures in a row, a front stops trying the curves alone.
        ahead: Curves are solved this many steps ahead, in one batch.
        steeper: A front falls ever more steeply toward its tight end, so its line there is this
            many times as steep as a chord.
    """

    costly_point: float = 1.0
    gap: float = 0.005
    tightest_gap_percent: float = 0.3
    curve_share: float = 5e-4
    kept_tangents: int = 10
    curve_tries: int = 3
    ahead: float = 1.5
    steeper: float = 2.5


@dataclass(frozen=True)
class Tuning:
    """All the planner's parameters, by the step that they steer."""

    work: WorkTuning = WorkTuning()
    stopping: StoppingTuning = StoppingTuning()
    legs: LegTuning = LegTuning()
    order: OrderTuning = OrderTuning()
    macroscopic: MacroscopicTuning = MacroscopicTuning()
    rough: RoughTuning = RoughTuning()
    groups: GroupTuning = GroupTuning()
    cut: CutTuning = CutTuning()
    drive: DriveTuning = DriveTuning()
    passes: PassTuning = PassTuning()
    queue: QueueTuning = QueueTuning()
    split: SplitTuning = SplitTuning()
    claims: ClaimTuning = ClaimTuning()
    front: FrontTuning = FrontTuning()


TUNING = Tuning()
