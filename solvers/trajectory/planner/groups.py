"""All the trains, divided into groups that are searched apart. Their bounds add up."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from railopt.models.threads import in_parallel
from railopt.models.trajectory.layout import Layout
from railopt.solvers.logbook import log_step
from railopt.solvers.options import OPTIMAL_GAP, Options
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.cells import sketch_curves
from railopt.solvers.trajectory.planner.group import Aim, Group
from railopt.solvers.trajectory.planner.partition import Pair, Partition, Trains
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import Signals
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.planner.tuning import TUNING

Step = Callable[[Group, Aim], None]


class Groups(Mapping[Trains, Group]):
    """Each group by its trains. Trains start alone, and are merged where their runs clash.

    `clashing` has the first train of each group that clashes with another, but has no room to
    merge with it. `lone_bounds` has each train's bound on a clear line.
    """

    def __init__(self, signals: Signals, curves: Curves, options: Options) -> None:
        self._layout: Layout = signals.layout
        self._signals = signals
        self._curves = curves
        self._options = options
        self._partition = Partition(self._layout)
        self._wanted: list[Trains] = []
        self._groups: dict[Trains, Group] = {}
        self.clashing: set[int] = set()
        self.lone_bounds = np.full(len(self._layout.routes), -math.inf)
        self.past_work = 0.0
        self._merged_in: Run | None = None
        self._queueing: dict[Pair, float] = {}
        # Of the groups that have just been merged away, by their first trains.
        self._past_bounds: dict[int, float] = {}

    def __getitem__(self, trains: Trains) -> Group:
        return self._groups[trains]

    def __iter__(self) -> Iterator[Trains]:
        return iter(self._groups)

    def __len__(self) -> int:
        return len(self._groups)

    @property
    def work(self) -> float:
        """With that of the groups that have been merged away."""
        return self.past_work + sum(group.work.total for group in self.values())

    @property
    def bound(self) -> float:
        bounds = [group.bound for group in self.values()]
        return math.inf if math.inf in bounds else sum(bounds)

    @property
    def has_just_merged(self) -> bool:
        """Whether some trains are in no group, until `solve_legs` makes their new one."""
        return len(self._groups) < len(self._wanted)

    def begin_with(self, parts: list[Trains]) -> None:
        """Set the first groups, which `solve_legs` then makes."""
        self._wanted = parts

    def foresee_queues(self, plan: Run) -> None:
        """Note the trains that follow each other closely in a plan, and cannot change places.

        They are merged at the first clash, where a queue would else grow by one train a round.
        """
        signals, holders = self._signals, self._layout.holders
        claims_s = signals.latest_claims_s(plan.times_s)
        handovers = signals.handovers(claims_s, plan.times_s)
        is_close = signals.slacks_s(handovers, claims_s, plan.times_s) < TUNING.order.foreseen_s
        pairs = np.sort(holders[np.column_stack(handovers[:2])[is_close]], axis=1).tolist()
        self._queueing = {
            pair: 0.0
            for pair in {(one, other) for one, other in pairs if one != other}
            if not self._partition.is_open(*pair)
        }

    def begin_as_one(self, group: Group) -> None:
        """Set this group, of all the trains, as the only one."""
        self._wanted = [tuple(range(len(self._layout.routes)))]
        self._groups = {self._wanted[0]: group}

    def gap_for(self, target: float) -> float:
        """The gap that each group aims at. Those that clash leave most of the target for that."""
        if not self.clashing:
            return target
        tuning = TUNING.groups
        return min(target, max(tuning.clashing_share * target, tuning.margin * OPTIMAL_GAP))

    def still_open(self, target: float) -> dict[Trains, Group]:
        """The groups that are short of their gap, and have something left to try."""
        widest = TUNING.groups.margin * self.gap_for(target)
        return {
            trains: group
            for trains, group in self.items()
            if not group.is_spent and group.gap > widest
        }

    def solve_legs(self, plan: Run | None) -> None:
        """Give each new group the energy curves of its legs, and its part of the best plan."""
        self._groups = {
            trains: self._groups.get(trains) or self._new_group(trains, plan)
            for trains in self._wanted
        }

    def _new_group(self, trains: Trains, plan: Run | None) -> Group:
        layout, nodes = self._layout.part(trains), self._layout.nodes_of(trains)
        its_plan = plan.at(nodes) if plan else None
        if len(trains) == 1:
            group = Group(layout, self._curves)
            group.offer(its_plan)
            return group
        sketch_curves(Timing(layout, self._curves), self._options)
        # Its own copy, since groups are searched on several threads.
        group = Group(layout, Curves(self._curves))
        lone_bounds = self.lone_bounds[list(trains)]
        if np.isfinite(lone_bounds).all():
            group.lone_bounds = lone_bounds
        # What its parts have proved holds for the whole.
        proved = [self._past_bounds.pop(train) for train in trains if train in self._past_bounds]
        if proved and -math.inf not in proved:
            group.bound = sum(proved)
        group.offer(its_plan)
        for run in filter(None, (plan, self._merged_in)):
            group.ordering.conflicts.foresee(run.times_s[nodes])
        done = f"{len(group.timing.legs)} legs have their curves"
        log_step(self._options, "legs", str(group), done, *group.standing)
        return group

    def order(self, chosen: Mapping[Trains, Group], target: float) -> None:
        """Settle the order within each of these groups."""
        self._take(chosen, target, [Group.order])
        for trains, group in self.items():
            if group.is_alone:
                self.lone_bounds[trains[0]] = group.bound

    def take(
        self, chosen: Mapping[Trains, Group], target: float, *steps: Step, may_be_cut: bool = False
    ) -> None:
        """Let each of these groups take the steps in turn, and share what it learns of its legs.

        Work that `may_be_cut` short is for the bounds alone, and the quickest groups go first, as
        they gain most a second.
        """
        self._take(chosen, target, steps, may_be_cut)
        for group in chosen.values():
            if not group.is_alone:
                self._curves.learn_from(group.curves)

    def _take(
        self,
        chosen: Mapping[Trains, Group],
        target: float,
        steps: Sequence[Step],
        may_be_cut: bool = False,
    ) -> None:
        def take_steps(trains: Trains) -> None:
            wants_plan = len(trains) == 1 or not (may_be_cut or trains[0] in self.clashing)
            aim = Aim(self.gap_for(target), self._options, wants_plan, keeps_near_bound=may_be_cut)
            for step in steps:
                step(chosen[trains], aim)

        # Lone trains share their curves, so they go one after another.
        for trains in chosen:
            if len(trains) == 1:
                take_steps(trains)
        # Otherwise the slowest go first, so that no core waits long for the last.
        together = [trains for trains in chosen if len(trains) > 1]
        together.sort(
            key=lambda trains: (chosen[trains].work.total, len(trains)), reverse=not may_be_cut
        )
        in_parallel(take_steps, together)

    def latest_run(self) -> Run | None:
        """Every group's last relaxed run, side by side."""
        return self._side_by_side(lambda group: group.ordering.latest or group.plans.best)

    def best_run(self) -> Run | None:
        """Every group's best plan, side by side. It is a plan for all if no groups clash."""
        return self._side_by_side(lambda group: group.plans.best)

    def share_out(self, plan: Run) -> list[Trains]:
        """Offer the groups that clash with none their parts. Returns those with a better plan."""
        better = []
        for trains, group in self.items():
            if trains[0] in self.clashing:
                continue
            its_part = plan.at(self._layout.nodes_of(trains))
            if group.plans.cost < group.timing.cost_of(its_part)[0]:
                better.append(trains)
            else:
                group.offer(its_part)
        return better

    def with_best_runs(self, plan: Run, trains: Iterable[Trains]) -> Run:
        """A copy of a plan in which these groups run as in their own best ones."""
        plan = plan.copy()
        for own in trains:
            if best := self[own].plans.best:
                plan.put(self._layout.nodes_of(own), best)
        return plan

    def _side_by_side(self, run_of: Callable[[Group], Run | None]) -> Run | None:
        if self.has_just_merged:
            return None
        whole = Run(*np.zeros((2, len(self._layout.nodes_m))))
        for trains, group in self.items():
            run = run_of(group)
            if run is None:
                return None
            whole.put(self._layout.nodes_of(trains), run)
        return whole

    def merge(self, run: Run | None) -> bool:
        """Merge the groups that clash in this run, where there is room. Returns whether any did."""
        if run is None:
            return False
        if len(self) == 1:
            self.clashing = set()
            return False
        first_of = {train: trains[0] for trains in self for train in trains}
        lacks_s = {
            (one, other): lack_s
            for (one, other), lack_s in self._signals.clashes(run).items()
            if first_of[one] != first_of[other]
        }
        self.clashing = {first_of[train] for pair in lacks_s for train in pair}
        if not lacks_s:
            return False
        merged = self._partition.merged(self, self._queueing | lacks_s)
        done = f"{len(lacks_s)} pairs of trains clash, which leaves {len(merged)}"
        log_step(self._options, "merge", f"{len(self)} groups", done, math.inf, self.bound)
        if len(merged) == len(self):
            return False
        self._wanted = merged
        self._merged_in = run
        for trains in [trains for trains in self if trains not in merged]:
            self._past_bounds[trains[0]] = self[trains].bound
            self.past_work += self._groups.pop(trains).work.total
        return True

    def widen(self) -> bool:
        """Make room for larger groups. Returns whether any were then merged."""
        self._partition.room *= 2
        return self.merge(self.latest_run()) or self.merge(self.best_run())
