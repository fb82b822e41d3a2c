"""One plan from groups that clash but are too many to search as one: a rolling horizon."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from railopt.models.memory import release_freed_memory
from railopt.models.trajectory.layout import Layout
from railopt.solvers.options import Options
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.first_plans import FirstPlans
from railopt.solvers.trajectory.planner.group import Aim, Group
from railopt.solvers.trajectory.planner.partition import Trains
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import Signals
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING

# Besides the margin, no block stays locked for longer than this after its train has ended.
_AFTERMATH_S = 600.0


def is_time_to_stitch(options: Options) -> bool:
    """Whether it must start now to end within the time limit, however open the orders are."""
    return options.remaining_s < TUNING.groups.stitch_time * options.elapsed_s


class _Wish(NamedTuple):
    """How some trains would run with the railway to themselves, which need not be a plan."""

    trains: Trains
    run: Run | None
    is_a_plan: bool


class _Shares(NamedTuple):
    """Options that end when a group has had its time for its first round, and for any later one."""

    first_round: Options
    in_all: Options


def _wish_of(trains: Trains, group: Group) -> _Wish:
    best = group.plans.best
    is_trusted = group.driven or group.gap < TUNING.groups.trusted_gap
    run = best if is_trusted else group.ordering.latest or best
    return _Wish(trains, run, is_a_plan=run is best)


def in_the_order_of_the_day(layout: Layout, groups: Iterable[Trains]) -> list[Trains]:
    """By when each group's middle train is ready."""
    journeys = layout.instance.journeys
    return sorted(groups, key=lambda trains: median(journeys[train].ready_s for train in trains))


class Stitcher:
    """Places groups one after another, each around those before it.

    It takes them as they are now, so their search can go on beside it. `run` holds for the trains
    that are `placed`, which keep clear of each other. It leaves the time of `spare_trains` unused.
    """

    def __init__(
        self, layout: Layout, curves: Curves, groups: Mapping[Trains, Group], spare_trains: int
    ) -> None:
        self.layout = layout
        self.curves = curves.snapshot(layout.legs)
        self.work = 0.0
        self.run = Run(np.zeros(len(layout.nodes_m)), np.zeros(len(layout.nodes_m)))
        self.placed_groups: list[Trains] = []
        self._spare_trains = spare_trains
        self._pace_s = 0.0
        self._ready_s = np.array([journey.ready_s for journey in layout.instance.journeys])
        in_turn = in_the_order_of_the_day(layout, groups)
        self._wishes = deque(_wish_of(trains, groups[trains]) for trains in in_turn)

    @property
    def placed(self) -> list[int]:
        return [train for trains in self.placed_groups for train in trains]

    @property
    def is_whole(self) -> bool:
        return len(self.placed) == len(self._ready_s)

    def place_all(self, options: Options, report: Callable[[], None]) -> bool:
        """In the order of the day, until one finds no place or the time is up.

        Returns whether all have their place. It calls `report` before each.
        """
        began_s, count = options.elapsed_s, 0
        while self._wishes:
            report()
            if options.is_over() or not self._place(self._wishes[0], options):
                return False
            self.placed_groups.append(self._wishes.popleft().trains)
            count += len(self.placed_groups[-1])
            self._pace_s = (options.elapsed_s - began_s) / count
            release_freed_memory()
        return True

    def take_over(self, later: "Stitcher", options: Options, report: Callable[[], None]) -> bool:
        """Go on with the next part of the day, which another has planned as if it were the first.

        Its groups are planned anew only until the rest fit. Returns whether all have their place.
        """
        for number, trains in enumerate(later.placed_groups):
            if self._put_off(later.placed_groups[number:], later.run, options):
                break
            its_run = later.run.at(self.layout.nodes_of(trains))
            self._wishes.append(_Wish(trains, its_run, is_a_plan=True))
            if not self.place_all(options, report):
                return False
        self._wishes += later._wishes
        return self.place_all(options, report)

    def _put_off(self, groups: list[Trains], plan: Run, options: Options) -> bool:
        """Place these groups as in their plan, but later where they must be, if that costs little.

        Once the time is up, it may cost anything. Returns whether they were placed.
        """
        new = sorted(train for trains in groups for train in trains)
        new_nodes = self.layout.nodes_of(new)
        self.run.put(new_nodes, plan.at(new_nodes))
        everyone = sorted([*self.placed, *new])
        part, nodes = self.layout.part(everyone), self.layout.nodes_of(everyone)
        timing, clashing = Timing(part, Curves(self.curves)), self.run.at(nodes)
        mender, later = FirstPlans(timing, Signals(part)), np.searchsorted(everyone, new).tolist()
        apart = mender.kept_apart(clashing) or mender.kept_behind(clashing, later)
        if apart is None:
            return False
        cost, scale = timing.cost_of(clashing)
        of_first_group = scale * len(groups[0]) / len(everyone)
        is_cheap = timing.cost_of(apart)[0] - cost <= TUNING.groups.put_off_share * of_first_group
        if not (is_cheap or options.is_over()):
            return False
        self.run.put(nodes, apart)
        self.placed_groups += groups
        return True

    def _place(self, wish: _Wish, options: Options) -> bool:
        """Take its own plan if that is clear. Else plan it anew, with the trains that it meets."""
        trains = wish.trains
        if wish.run is None:
            return False
        self.run.put(self.layout.nodes_of(trains), wish.run)
        rivals = self._rivals(set(trains))
        free = {*trains, *rivals}
        is_placed = wish.is_a_plan and not rivals
        is_placed = is_placed or self._plan(free, options, keeps_orders=True)
        is_placed = is_placed or self._plan(free, options, keeps_orders=False)
        if rivals and not is_placed:
            is_placed = self._plan(set(trains), options, keeps_orders=False)
        return is_placed

    def _shares(self, count: int, options: Options) -> _Shares:
        """For so many trains, of the time that is left for all that are still to be placed."""
        tuning, waiting = TUNING.groups, sum(len(wish.trains) for wish in self._wishes)
        share = count / (waiting + self._spare_trains)
        is_behind = self._pace_s * waiting > options.remaining_s
        # The first driving gains far more than anything later, so that round may take longer.
        first_round = share if is_behind else min(tuning.first_round_shares * share, 1.0)
        return _Shares(options.share(first_round), options.share(share))

    def _since_s(self, trains: set[int]) -> float:
        """When the first of these can set out."""
        return float(self._ready_s[list(trains)].min() - self.layout.instance.shift_s)

    def _around(self, trains: set[int]) -> list[int]:
        """These trains, and the placed ones that are still about when the first is ready."""
        layout = self.layout
        ends_s = self.run.times_s[layout.journey_node_starts[1:] - 1]
        for kept in layout.kept:
            feeder = layout.holders[kept.reservation]
            ends_s[feeder] = max(ends_s[feeder], ends_s[kept.follower])
        since_s = self._since_s(trains) - _AFTERMATH_S
        since_s -= layout.instance.block_margin_s + layout.waits[2].max(initial=0.0)
        return sorted(trains | {train for train in self.placed if ends_s[train] > since_s})

    def _rivals(self, trains: set[int]) -> set[int]:
        """The placed trains that these clash with."""
        near = self._around(trains)
        clashes = Signals(self.layout.part(near)).clashes(self.run.at(self.layout.nodes_of(near)))
        pairs = ({near[one], near[other]} for one, other in clashes)
        return {train for pair in pairs if len(pair & trains) == 1 for train in pair - trains}

    def _plan(self, free: set[int], options: Options, keeps_orders: bool) -> bool:
        """Plan these trains around the placed ones. Returns whether there is such a plan.

        With `keeps_orders`, they keep an order that is proposed, and search no other.
        """
        near = self._around(free)
        nodes = self.layout.nodes_of(near)
        frozen = [number for number, train in enumerate(near) if train not in free]
        group = Group(self.layout.part(near), Curves(self.curves), frozen, self.run.at(nodes))
        if frozen:
            group.timing.let_frozen_yield(Timing(group.layout, group.curves), self._since_s(free))
        if keeps_orders and self.layout.instance.free_order:
            new = [near.index(train) for train in free.difference(self.placed)]
            wished = group.ordering.conflicts.all_orders_at(self.run.times_s[nodes], new)
            group.keep_a_proposed_order(wished, Aim(TUNING.groups.stitch_gap, options))
        _search(group, options, self._shares(len(free.difference(self.placed)), options))
        self.work += group.work.total
        if group.plans.best:
            self.run.put(nodes, group.plans.best)
        return group.plans.best is not None


def _search(group: Group, options: Options, shares: _Shares) -> None:
    """Find a group a good plan. Once it has any, it keeps to about its share of the time left."""
    tuning = TUNING.groups

    def has_had_its_time() -> bool:
        allowed = shares.in_all if group.rounds > 1 else shares.first_round
        return options.is_over() or (bool(group.plans.best) and allowed.is_over())

    own = replace(options, is_cancelled=has_had_its_time)
    aim = Aim(tuning.stitch_gap, own, drives_at_once=True)
    while group.rounds < tuning.stitch_rounds and not (group.is_spent or has_had_its_time()):
        group.order(aim)
        group.cut(aim)
        group.drive(aim)
        is_well_driven = bool(group.driven) and group.excess < tuning.driven_excess
        is_late = bool(group.plans.best) and shares.in_all.is_over()
        if group.gap < aim.gap or is_well_driven or is_late:
            break
        group.split(aim)
