"""Plans that cost next to nothing to make: to start from, to fall back on, or to end early with."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from railopt.models.judge.replay import replay
from railopt.models.problem import Plan
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.models.trajectory.sequencing import handovers_by_time
from railopt.solvers.trajectory.planner.drift import eased
from railopt.solvers.trajectory.planner.run import Run, run_of_plan
from railopt.solvers.trajectory.planner.schedule import schedule
from railopt.solvers.trajectory.planner.signals import Signals
from railopt.solvers.trajectory.planner.starting import starting_run
from railopt.solvers.trajectory.planner.timing import Timing
from railopt.solvers.trajectory.traffic.dispatcher import Dispatcher, Traffic, first_come_traffic

# Later handovers, for trains that drift a little from their cells when they are replayed.
_MARGINS_S = (0.15, 0.6)
# Times that only give an order are moved by this much, which is more than any plan takes.
_FAR_S = 1e6
# What a simulated run may lack in speed, and in a handover, by rounding alone.
_ROUNDING_MS, _CLASH_S = 0.01, 0.1


class FirstPlans:
    """Makes plans without searching. `trouble` says why first come, first served gave none."""

    def __init__(self, timing: Timing, signals: Signals) -> None:
        self.timing = timing
        self.signals = signals
        self.layout = timing.layout
        self.trouble = ""

    def run_of(self, traffic: Traffic) -> Run | None:
        """A simulated run as a plan, if it keeps every rule."""
        traffic = traffic.with_tracks()
        times_s, speeds = traffic.record.times_s, traffic.record.speeds
        is_kept = traffic.completed and self.timing.windows.allows(times_s)
        # The simulator halts a train at a red signal even if it comes in too fast to stop there.
        least = np.concatenate([leg.least for leg in self.layout.legs])
        run = Run(speeds, times_s)
        if not is_kept or (speeds < least - _ROUNDING_MS).any():
            return None
        return None if max(self.signals.clashes(run).values(), default=0.0) > _CLASH_S else run

    def first_come(self) -> Run | None:
        """Flat out, first come, first served."""
        traffic = first_come_traffic(self.layout)
        self.trouble = traffic.trouble
        if (run := self.run_of(traffic)) or not traffic.completed:
            return run
        return self.kept_apart(Run(traffic.layout.ceiling, traffic.record.times_s - _FAR_S))

    def at_speeds_of(self, run: Run | None) -> Run | None:
        """First come, first served, with each train as fast as in this run where it is free to."""
        if run is None:
            return None
        wanted = np.where(run.speeds > 0, run.speeds, self.layout.ceiling)
        return self.run_of(first_come_traffic(self.layout, self.layout.drivable(wanted)))

    def in_the_order_of(self, relaxed: Run | None) -> Run | None:
        """A relaxed run, with waits in place of its dips. None if its order cannot be kept."""
        if relaxed is None:
            return None
        run = self.timing.drivable(relaxed, range(len(self.layout.legs)))
        signals = self.signals.allotted(run, are_settled=False)
        handovers = signals.handovers(signals.latest_claims_s(run.times_s), run.times_s)
        return schedule(self.timing, signals, handovers, signals.slowed(run))

    def from_start(self, start: Plan) -> Run | None:
        """The user's plan if it is valid on these cells. Else its speeds and order, made so."""
        layout = self.layout
        is_on_cells = isinstance(start, TrajectoryPlan) and run_of_plan(layout, start)
        run = starting_run(layout, start)
        if (
            is_on_cells
            and self.timing.windows.allows(run.times_s)
            and replay(layout.instance, start).ok
        ):
            return run
        return self.kept_apart(Run(layout.drivable(run.speeds), run.times_s))

    def kept_apart(self, run: Run | None, margin_s: float = 0.0) -> Run | None:
        """These speeds and this order, with each movement put off until its blocks are free."""
        if run is None:
            return None
        return self._in_turn_as(run, run, margin_s)

    def kept_behind(self, run: Run, later: Sequence[int]) -> Run | None:
        """As `kept_apart`, but on every block the `later` trains come after all the others.

        If each side has an order that works, then so has the whole.
        """
        in_turn = run.copy()
        in_turn.times_s[self.layout.nodes_of(later)] += _FAR_S
        return self._in_turn_as(in_turn, run)

    def _in_turn_as(self, ordered: Run, run: Run, margin_s: float = 0.0) -> Run | None:
        """The run, put off until it keeps the order and the tracks of the `ordered` one."""
        signals = self.signals.allotted(ordered, are_settled=False)
        handovers = signals.handovers(signals.claims_s(ordered), ordered.times_s)
        return schedule(self.timing, signals, handovers, signals.slowed(run), margin_s)

    def completed(self, run: Run, placed: Collection[int]) -> Run | None:
        """The placed trains keep their speeds and their order. The others follow, flat out."""
        layout = self.layout
        if not placed:
            return None
        ready_s = np.array([journey.ready_s for journey in layout.instance.journeys])
        is_placed = np.isin(layout.holders, list(placed))
        last_s = run.times_s[layout.nodes_of(sorted(placed))].max() + ready_s[layout.holders]
        ranks = np.where(is_placed, self.signals.claims_s(run), last_s + 1e-6 * layout.holders)
        until_s = np.where(is_placed, run.times_s[self.signals.clear], ranks)
        dispatcher = Dispatcher(layout, handovers_by_time(layout, ranks, until_s))
        wanted = layout.ceiling.copy()
        nodes = layout.nodes_of(sorted(placed))
        wanted[nodes] = np.where(run.speeds[nodes] > 0, run.speeds[nodes], wanted[nodes])
        return self.run_of(dispatcher.run(dispatcher.orders(layout.drivable(wanted))))

    def with_fallbacks(self, runs: Sequence[Run]) -> Iterator[Run]:
        """The best run. In case the judge refuses it, then the others, the cheapest first."""
        if runs:
            yield runs[0]
            others = [*self._mended(runs[0]), *runs[1:]]
            yield from sorted(others, key=lambda run: self.timing.cost_of(run)[0])

    def _mended(self, run: Run) -> list[Run]:
        """The same plan, with room for each way in which a train may drift from its cells."""
        mended = [self.kept_apart(run, margin_s) for margin_s in _MARGINS_S]
        if gentler := eased(self.layout, run):
            mended += [self.kept_apart(gentler, margin_s) for margin_s in (0.0, *_MARGINS_S)]
        return list(filter(None, mended))
