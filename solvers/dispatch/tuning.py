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
        events_a_step: A step's moves times the plan's events. About a tenth of a second.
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
        work: For one part.
        first_size: The decisions that a part opens at first,
        growth: which grows by this factor when it was solved, and else shrinks.
        deepening: After so many parts that gain nothing, each gets twice the work,
        deepest: and at most this many times as much.
    """

    work: float = 0.2
    first_size: float = 15.0
    growth: float = 1.1
    deepening: int = 60
    deepest: float = 4.0


@dataclass(frozen=True)
class BoundTuning:
    """The bound.

    Args:
        opening: The works of the first turns, of the tree on all trains and of the knots by turns.
        least_share: Of the work after that, for the less promising of the two.
        milp_groups: The sizes of the groups that the MILP takes.
        smaller: A group is tried only if all the trains are this many times as many.
        work_a_train: For each train of a group.
        most_together: More trains are hardly ever proved by the MILP, and take long to build.
        tree_work: Of the ordering tree on them.
        nodes: Of branch and cut after that, without a time limit.
        dive: The nodes of a dive, after which the lowest bound is taken up again.
        most_open: With more branches open, a dive goes on to its end, so that memory stops growing.
        recency: Each dead end counts this many times as much as the last.
    """

    opening: tuple[float, ...] = (0.5, 1.0, 1.5, 2.0, 1.5)
    least_share: float = 0.15
    milp_groups: tuple[int, ...] = (3, 7)
    smaller: float = 1.5
    work_a_train: float = 0.03
    most_together: int = 45
    tree_work: float = 4.0
    nodes: int = 300
    dive: int = 100
    most_open: int = 300_000
    recency: float = 1.01


@dataclass(frozen=True)
class KnotTuning:
    """Growing knots.

    Args:
        first_work: For solving one knot,
        work_share: and this share of all the work on knots so far, so that they grow with time.
        retry: One that was too hard is tried again once it would get this many times the work.
        patience: So many trains may be taken in without a gain.
        afresh: The odds of starting from one train, and not from a knot that the bound rests on.
        most_dropped: Of such a knot's trains, up to this share is left out first.
        noise: The spread of the logarithm of a factor on each train's promise.
        most_floors: A tree is told of so many knots of its trains.
        work_a_knot: What growing one counts as, besides its trees,
        work_an_operation: and what trying every other train against it does.
    """

    first_work: float = 0.03
    work_share: float = 0.0015
    retry: float = 2.0
    patience: int = 5
    afresh: float = 0.3
    most_dropped: float = 0.6
    noise: float = 0.7
    most_floors: int = 300
    work_a_knot: float = 2e-3
    work_an_operation: float = 1e-7


@dataclass(frozen=True)
class ExactTuning:
    """How `exact` shares its time between the plan and the bound.

    Args:
        start_share: Of a time limit, for the first plan.
        first_share: After this share the bound is begun, even if the plan still improves.
        patience: So many parts may gain nothing before the bound has longer turns.
        most_turns: Without a time limit, so many parts are tried in all.
        bound_work: In one of the bound's turns, if it is close. One that is far gets less,
        least_bound_work: but never less than this.
    """

    start_share: float = 0.3
    first_share: float = 0.15
    patience: int = 30
    most_turns: int = 70
    bound_work: float = 1.5
    least_bound_work: float = 0.15


@dataclass(frozen=True)
class Tuning:
    """All the parameters of dispatching."""

    moves: MoveTuning = field(default_factory=MoveTuning)
    lns: LnsTuning = LnsTuning()
    parts: PartTuning = PartTuning()
    bound: BoundTuning = BoundTuning()
    knots: KnotTuning = KnotTuning()
    exact: ExactTuning = ExactTuning()


TUNING = Tuning()
