"""What the dispatch searches spend their effort on. None of it can make a bound false.

*Work* is counted in solver steps, in units of about a second of one core.
"""

from dataclasses import dataclass, field
from typing import NamedTuple


class MoveTuning(NamedTuple):
    """The odds of each way to rebuild a few trains. Compiled code takes it as an argument.

    Args:
        any_train: Of starting from any train, and not by the root of its cost.
        few_trains: The higher this power, the more often few trains are taken out.
        evenly: Of choosing neighbours evenly, and not by how long they wait.
        no_wait_s: What an event without a wait counts as otherwise.
        by_track: Of taking whoever uses a track nearby, though some train waits for the chosen.
        tracks_behind: That track is at most so many operations behind,
        tracks_tried: and one of so many.
        next_user: Of taking its next user, and not its last.
        closes_up: Of letting the others close up on the gap.
        closes_up_first: Of doing so before the first train is back.
        shuffles_first: Of not putting the first train back first.
        is_local: Of hurrying a train on only a part of its way.
        hurries_locally: Of then doing so.
        least_part: That part reaches at least this share of the way to either side,
        more_part: and up to this much more.
        local_pace: There the train pretends to need up to this share of its time.
        hurries: Of hurrying it all the way otherwise,
        starts_early: and of also pretending that it is early.
        most_hurry: It then saves up to this share of its time.
        starts_late: Of holding it back instead.
        reach: Early or late is up to this share of its running time.
        postpones: Of the others first giving up their float,
        all_float: of which they give up all if a draw up to this is over 1.
        beyond_float: Of their giving up more than that.
    """

    any_train: float = 0.15
    few_trains: float = 1.5
    evenly: float = 0.3
    no_wait_s: float = 5.0
    by_track: float = 0.5
    tracks_behind: int = 3
    tracks_tried: int = 10
    next_user: float = 0.35
    closes_up: float = 0.7
    closes_up_first: float = 0.5
    shuffles_first: float = 0.6
    is_local: float = 0.6
    hurries_locally: float = 0.85
    least_part: float = 0.02
    more_part: float = 0.2
    local_pace: float = 0.6
    hurries: float = 0.6
    starts_early: float = 0.4
    most_hurry: float = 0.7
    starts_late: float = 0.07
    reach: float = 1 / 3
    postpones: float = 0.35
    all_float: float = 1.5
    beyond_float: float = 0.3


@dataclass(frozen=True)
class LnsTuning:
    """How the search cools.

    Args:
        events_a_step: A step's moves times the plan's events,
        step_work: and the work that it counts as.
        moves_a_train: The length of the first cooling, for each train.
        growth: Each cooling is this many times as long as the last.
        heats: The first temperatures of the coolings in turn, as shares of a late train's cost.
        cooled: The last temperature, as a share of the first.
        fruitful: A cooling that gains less than this share has found nothing much.
        favoured: After one, the second chain begins its next with the costs of so many late
            trains multiplied by `favour`.
            That lets a fleet past a train that holds up all of it.
        favouring_moves: The length of such a cooling, for each train.
        patience: Without a time limit, so many coolings that find nothing end the search.
        most_steps: Without a time limit, so do this many steps.
    """

    events_a_step: int = 1_000_000
    step_work: float = 0.1
    moves_a_train: int = 60
    growth: float = 1.6
    heats: tuple[float, ...] = (0.3, 1.0, 0.08)
    cooled: float = 0.03
    fruitful: float = 0.02
    favoured: int = 2
    favour: float = 4.5
    favouring_moves: int = 200
    patience: int = 4
    most_steps: int = 600


@dataclass(frozen=True)
class PartTuning:
    """Solving parts of a plan exactly.

    Args:
        trains: A part opens the events of so many trains first, or with 0 those of all alike.
        first_size: The events that it opens at first,
        growth: which grows by this factor when it was solved, and else shrinks.
        near_s: A wait that is this far off in time brings in its train a quarter as often.
        work_an_operation: What setting a part up counts as.
    """

    trains: tuple[int, ...] = (0, 2, 4, 8)
    first_size: float = 250.0
    growth: float = 1.12
    near_s: float = 600.0
    work_an_operation: float = 2e-7


@dataclass(frozen=True)
class AttemptTuning:
    """The attempts of `exact` at a better plan. Each has an *effort*, which is a work.

    A *heat* is a temperature, as a multiple of a train's mean cost.

    Args:
        first_effort: Of the opening, which anneals the first plan
        opening_heats: from the first to the second of these,
        opening_gain: again and again while that gains this share.
        growth: Each attempt has this many times the effort of the last.
        heats: They cool from these in turn, for their effort. From a lower one, the trains keep
            the rough order that they had.
        last_heat: Where they end.
        favouring: Each is followed by so many that favour some late trains, as `lns` does,
        favouring_share: with this share of its effort,
        favouring_heat: and from this heat.
        settling: After this share of a cooling, no train is favoured, and its best plan is kept.
        cooling_share: A cooling ends after this share of the time that is left, at the latest.
        most_trains: A move takes out up to so many.
        patience: It then solves parts, until this share of its effort
        least_failures: and so many parts have gained nothing,
        small_gain: or no more than this share of the cost.
        part_work: The least work for a part.
        quicker: The work changes by this factor after a part that gains,
        deeper: and by this after one that does not.
        deep_share: Parts of the best plan begin with this share of the effort.
        close: Once the bound is this share of the plan, the rough order is right, and all the
            effort goes into parts of the best plan.
    """

    first_effort: float = 1.0
    opening_heats: tuple[float, float] = (0.2, 0.01)
    opening_gain: float = 0.08
    growth: float = 1.8
    heats: tuple[float, ...] = (2.5, 12.0)
    last_heat: float = 0.15
    favouring: int = 2
    favouring_share: float = 0.35
    favouring_heat: float = 4.0
    settling: float = 0.6
    cooling_share: float = 0.55
    most_trains: int = 5
    patience: float = 0.3
    least_failures: int = 12
    small_gain: float = 5e-4
    part_work: float = 0.08
    quicker: float = 0.85
    deeper: float = 1.06
    deep_share: float = 0.015
    close: float = 0.8


@dataclass(frozen=True)
class BoundTuning:
    """The bound by the MILP.

    Args:
        milp_groups: The sizes of the groups that the MILP takes.
        smaller: A group is tried only if all the trains are this many times as many.
        work_a_train: For each train of a group.
        most_together: More trains are hardly ever proved by the MILP, and take long to build.
        tree_work: Of the ordering tree on them.
        nodes: Of branch and cut after that, without a time limit.
    """

    milp_groups: tuple[int, ...] = (3, 7)
    smaller: float = 1.5
    work_a_train: float = 0.03
    most_together: int = 45
    tree_work: float = 4.0
    nodes: int = 300


@dataclass(frozen=True)
class KnotTuning:
    """Solving and joining knots.

    Args:
        turn: A new knot gets this much work at once. Those that need more take turns of it.
        first_reach: A plan is first sought within this cost of the floor, where proofs are short.
        growth: That grows by this factor each time that there is none.
        slow_share: A question that takes this share of all the work on its knot, and a turn,
        retreat: is given up for one with this share of its reach.
        size_power: Overlaps count for less by this power of the trains that a join would hold.
        patience: A knot that is unsolved after this much work can be joined all the same.
        lifetime: After this many times that work, all knots are made anew,
        more_patience: with this many times the patience.
        noise: Overlaps then count by a random factor, whose logarithm has this spread.
        work_a_question: What asking for a plan counts as besides the search, for each train,
        work_an_operation: and what finding the overlaps does.
    """

    turn: float = 0.4
    first_reach: float = 30.0
    growth: float = 2.0
    slow_share: float = 0.3
    retreat: float = 0.25
    size_power: float = 2.0
    patience: float = 1.5
    lifetime: float = 20.0
    more_patience: float = 3.0
    noise: float = 0.4
    work_a_question: float = 3e-6
    work_an_operation: float = 1e-7


@dataclass(frozen=True)
class ExactTuning:
    """How `exact` shares its time between the plan and the bound.

    Args:
        start_share: Of a time limit, for the first plan.
        head_start: The bound gets this much work first, which closes most gaps.
        least_share: After that it gets the square of its share of the cost, but at least this,
        most_share: and on one core at most this.
        most_work: Without a time limit, the search ends after this much.
    """

    start_share: float = 0.3
    head_start: float = 0.8
    least_share: float = 0.3
    most_share: float = 0.65
    most_work: float = 90.0


@dataclass(frozen=True)
class Tuning:
    """All the parameters of dispatching."""

    moves: MoveTuning = field(default_factory=MoveTuning)
    lns: LnsTuning = LnsTuning()
    parts: PartTuning = PartTuning()
    attempts: AttemptTuning = AttemptTuning()
    bound: BoundTuning = BoundTuning()
    knots: KnotTuning = KnotTuning()
    exact: ExactTuning = ExactTuning()


TUNING = Tuning()
