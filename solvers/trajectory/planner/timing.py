"""The timing model: a time at each event, and each leg's energy by cuts.

An *event* is a call, or a node that some rule looks at. It also has a kinetic energy and the
energy used so far, so that the cuts of one span hold whatever happens in the others. Standing is
time that a span takes without moving. With no rule at all, the model is already a bound.
"""

import math
from bisect import bisect_left
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import Infeasible
from railopt.models.programmes.sparse import Kind, SparseModel
from railopt.models.trajectory.deadlines import longest_s
from railopt.models.trajectory.discretise import grid_of
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.objective import gap_scale
from railopt.models.units import clock
from railopt.solvers.trajectory.legs.certificate import Certificate, Cut
from railopt.solvers.trajectory.legs.curve import Curve, Curves
from railopt.solvers.trajectory.planner.budget import Budget
from railopt.solvers.trajectory.planner.run import Run

_NO_CUT = 1e-7
# A journey's drivings take their times to within this.
_DRIVING_ERROR_S = 1e-4


@dataclass
class TimedLeg:
    """A leg of a train that is still to be planned. `certificates` come from its own drivings."""

    number: int
    first: int
    last: int
    curve: Curve
    dwell_s: float | None
    certificates: list[Certificate] = field(default_factory=list)

    @property
    def nodes(self) -> slice:
        return slice(self.first, self.last + 1)


class Timing:
    """The `frozen` trains keep their times in the `given` run, and cost nothing."""

    def __init__(
        self, layout: Layout, curves: Curves, frozen: Collection[int] = (), given: Run | None = None
    ) -> None:
        self.layout, self.given, starts = layout, given, layout.leg_node_starts.tolist()
        self.trains = [train for train in range(len(layout.routes)) if train not in frozen]
        self.own = layout.part(self.trains) if frozen else layout
        self.legs = [
            TimedLeg(at, starts[at], starts[at + 1] - 1, curves.of(layout.legs[at]), dwell_s)
            for train in self.trains
            for leg, call in enumerate(layout.instance.journeys[train].halts[:-1])
            for at, dwell_s in [
                (
                    layout.journey_leg_starts[train] + leg,
                    layout.instance.least_dwell_s(call) if leg else None,
                )
            ]
        ]
        grid = grid_of(self.own, [])
        self.costs, self.on_time_s = grid.costs, layout.on_time_s
        self.call_nodes = np.array([(leg.first, leg.last) for leg in self.legs]).ravel()
        self.nodes = layout.nodes_of(self.trains)
        self.earliest_s = given.times_s.copy() if given else np.zeros(starts[-1])
        self.latest_s = self.earliest_s.copy()
        earliest, latest = (
            at[grid.call_points].reshape(-1, 2) for at in (grid.earliest_s, grid.latest_s)
        )
        for leg, (leaves_s, _), (by_s, due_s) in zip(self.legs, earliest, latest, strict=True):
            elapsed = leg.curve.flat_out_times_s
            self.earliest_s[leg.nodes] = leaves_s + elapsed
            self.latest_s[leg.nodes] = due_s + self.on_time_s - elapsed[-1] + elapsed
            if leg.curve.leg.ceiling[0] > 0:
                self.latest_s[leg.first] = by_s
        self._take_windows()
        self.budget: Budget | None = None
        if (budget_s := layout.instance.objective.budget_s) is not None:
            self.budget = Budget(layout, budget_s)
        self.windows_s = np.minimum(self.latest_s, layout.horizon_s)
        self.fit_budget()

        self.per_kwh = float(self.costs.per_kwh.sum())
        power = float(np.mean([leg.curve.power for leg in self.legs]))
        # About what a second is worth, and what a kWh would be if time alone had a price.
        self.per_second = (
            self.costs.dearest_second
            + self.per_kwh * power
            + max((each[2] for each in self._dues), default=0.0)
        )
        self.like_per_kwh = self.per_second / power
        self.size = sum(
            self.per_kwh * leg.curve.size_kwh + 0.1 * self.per_second * leg.curve.flat_out_s
            for leg in self.legs
        )

    def fit_budget(self) -> None:
        """After the budget has been set: no train can be later than it leaves room for."""
        if self.budget is None:
            return
        limits_s = self.latest_s.copy()
        for node, latest_s in self.budget.latest_s(self.earliest_s):
            limits_s[node] = min(limits_s[node], latest_s + 1)
        latest_s = math.inf
        for leg in reversed(self.legs):
            elapsed, latest_s = leg.curve.flat_out_times_s, min(latest_s, limits_s[leg.last])
            own_s = np.minimum(limits_s[leg.nodes], latest_s - elapsed[-1] + elapsed)
            self.windows_s[leg.nodes] = np.maximum(own_s, self.earliest_s[leg.nodes])
            latest_s = math.inf if leg.dwell_s is None else own_s[0] - leg.dwell_s

    def _take_windows(self) -> None:
        """`marks` are the nodes with a window. `_dues` has the priced ones, with time and price."""
        layout, price = self.layout, self.layout.instance.objective.per_delay_second
        is_own = np.isin(layout.windows[0], self.nodes)
        self.marks = layout.windows[0][is_own]
        earliest_s, latest_s = (column[is_own] for column in layout.windows[1:])
        starts, journeys = layout.journey_node_starts.tolist(), layout.instance.journeys
        # The first and last node of each journey that may get no longer, its time, and its price.
        self.spans = [
            (starts[at], starts[at + 1] - 1, most_s, price * journeys[at].priority)
            for at in self.trains
            if (most_s := longest_s(layout.instance, journeys[at])) < math.inf
        ]
        self.holds, self._dues = (
            self.marks[np.isfinite(earliest_s)],
            list[tuple[int, float, float]](),
        )
        for node, from_s, due_s in zip(self.marks.tolist(), earliest_s, latest_s, strict=True):
            journey = layout.instance.journeys[int(layout.journey_of(np.array(node)))]
            if price and due_s < math.inf:
                self._dues.append((node, due_s, price * journey.priority))
            elif not layout.instance.objective.allows_lateness:
                self.latest_s[node] = min(self.latest_s[node], due_s + self.on_time_s)
            self.earliest_s[node] = max(self.earliest_s[node], from_s)
            if (late_s := self.earliest_s[node] - self.latest_s[node]) > 0:
                at_m = layout.instance.route(journey).place(layout.nodes_m[node])
                cause = f"{journey.name}: even flat out it lacks {late_s:.1f} s at {at_m:.0f} m"
                if from_s == self.earliest_s[node]:
                    cause += f", where it is held until {clock(from_s)}, to be on time afterwards"
                raise Infeasible(cause)

    def allows(self, times_s: Floats) -> bool:
        """Whether a run keeps its latest times, and its windows."""
        nodes = np.append(self.call_nodes, self.marks)
        is_early = times_s[self.holds] < self.earliest_s[self.holds] - self.on_time_s
        allowed_s = self.on_time_s / 2 + _DRIVING_ERROR_S
        is_longer = any(times_s[b] - times_s[a] > s + allowed_s for a, b, s, _ in self.spans)
        if is_longer and not self.layout.instance.objective.allows_lateness:
            return False
        if self.budget and not self.budget.allows(times_s, self.on_time_s):
            return False
        return bool((times_s[nodes] <= self.latest_s[nodes] + 1e-6).all() and not is_early.any())

    def cost_of(self, run: Run) -> tuple[float, float]:
        """The objective, and the size that its gap is a share of."""
        drawn, returned = run.at(self.nodes).energies_kwh(self.own).sum(axis=0)
        cost = float(self.costs.total(drawn - returned, run.times_s[self.call_nodes]))
        cost += sum(
            price * max(run.times_s[node] - due_s, 0.0) for node, due_s, price in self._dues
        )
        cost += sum(p * max(run.times_s[b] - run.times_s[a] - s, 0.0) for a, b, s, p in self.spans)
        return cost, gap_scale(cost, self.costs.per_kwh[0], drawn, returned)

    def narrow(self, most_costs: Floats) -> None:
        """No train need be so late that it alone would cost more than this."""
        instance, starts = self.own.instance, self.own.journey_leg_starts
        prices = instance.objective
        for journey, most, (first, last) in zip(
            instance.journeys, most_costs, pairwise(starts), strict=True
        ):
            legs, latest_s = self.legs[first:last], math.inf
            spare = most - prices.per_kwh * sum(leg.curve.floor_kwh for leg in legs)
            if prices.per_second:
                latest_s = spare / prices.per_second - journey.running_time(0.0)
            if prices.per_delay_second:
                # With a shift, the running time can be under zero and leave more for lateness.
                least_running_s = journey.running_time(self.earliest_s[legs[-1].last])
                spare -= prices.per_second * min(least_running_s, 0.0)
                late_s = spare / (prices.per_delay_second * journey.priority)
                latest_s = min(latest_s, self.own.deadlines_s[last - 1] + late_s)
            for leg in reversed(legs):
                elapsed = leg.curve.flat_out_times_s
                limits = np.maximum(
                    latest_s + 1 - elapsed[-1] + elapsed, self.earliest_s[leg.nodes]
                )
                self.windows_s[leg.nodes] = np.minimum(self.windows_s[leg.nodes], limits)
                latest_s -= elapsed[-1]

    def leg_at(self, node: int) -> TimedLeg:
        return self.legs[int(self.call_nodes[::2].searchsorted(node, "right")) - 1]

    def time(self, model: SparseModel, node: Hashable) -> int:
        assert isinstance(node, int)
        return model.variable(("time", node), self.earliest_s[node], self.windows_s[node])

    def kinetic(self, model: SparseModel, node: int) -> int:
        if (key := ("kinetic", node)) not in model.index:
            self.time(model, node)
            leg, at = (
                self.layout.legs[number := self.layout.leg_of(node)],
                self.layout.leg_node_starts[number],
            )
            model.variable(key, leg.least[node - at] ** 2 / 2, leg.ceiling[node - at] ** 2 / 2)
        return model.index[key]

    def model(
        self, events: Collection[int] = (), in_cells: Collection[int] | None = None
    ) -> SparseModel:
        """For a joint solve, name the legs that are `in_cells`. Those need no cuts, and no train
        needs a window."""
        model, marks, energies = SparseModel(), sorted({*events, *self.marks.tolist()}), []
        latest_s = self.windows_s if in_cells is None else self.latest_s
        for leg in self.legs:
            leaves, _ = (
                model.variable(("time", at), self.earliest_s[at], latest_s[at])
                for at in (leg.first, leg.last)
            )
            if leg.dwell_s is not None:
                model.row(
                    "dwell", {model.index["time", leg.first - 1]: 1.0, leaves: -1.0}, -leg.dwell_s
                )
            energies.append(
                model.variable(("energy", leg.last), leg.curve.floor_kwh, leg.curve.most_kwh)
            )
            if in_cells is None or leg.number not in in_cells:
                inner = marks[bisect_left(marks, leg.first + 1) : bisect_left(marks, leg.last)]
                self._define_spans(model, leg, [leg.first, *inner, leg.last], in_cells is None)
        self._define_costs(model, energies)
        self._define_timetable(model)
        if in_cells is None:
            # A plan may be this early, and the bound must cover it.
            for node in set(self.holds.tolist()):
                model.lower[self.time(model, node)] -= self.on_time_s
        return model

    def _define_timetable(self, model: SparseModel) -> None:
        """Passing times, the lengths of shifted journeys, turnrounds and connections."""
        for node in self.marks.tolist():
            self.time(model, node)
        if self.budget:
            self.budget.write(model, lambda node: self.time(model, node), self.on_time_s)
        is_soft = self.layout.instance.objective.allows_lateness
        for first, last, most_s, price in self.spans:
            longer = model.variable(
                ("longer", last), 0.0, math.inf if is_soft else self.on_time_s / 2, price
            )
            model.row(
                "shifted_journey_no_longer",
                {self.time(model, last): 1.0, self.time(model, first): -1.0, longer: -1.0},
                most_s,
                Kind.TIE,
            )
        for node, due_s, price in self._dues:
            late = model.variable(("late", node), cost=price)
            model.row("late_at_a_window", {self.time(model, node): 1.0, late: -1.0}, due_s)
        for arrival, departure, gap_s in zip(
            *(each.tolist() for each in self.layout.waits), strict=True
        ):
            if ("time", arrival) in model.index or ("time", departure) in model.index:
                ends = {self.time(model, arrival): 1.0, self.time(model, departure): -1.0}
                model.row("turnround_or_connection", ends, -gap_s, Kind.TIE)

    def _define_spans(
        self, model: SparseModel, leg: TimedLeg, nodes: list[int], with_own: bool
    ) -> None:
        curve, kind = leg.curve, Kind.RULE
        certificates = curve.certificates + leg.certificates * with_own
        for start, end in pairwise(nodes):
            first, last = start - leg.first, end - leg.first
            duration = {self.time(model, start): 1.0, self.time(model, end): -1.0}
            model.row(
                "flat_out_time",
                duration,
                curve.flat_out_times_s[first] - curve.flat_out_times_s[last],
                kind,
            )
            if (slowest_s := curve.slowest_s(first, last)) < math.inf:
                model.row(
                    "slowest_time", {at: -sign for at, sign in duration.items()}, slowest_s, kind
                )
            energy = {model.variable(("energy", end), *curve.reach(0, last)[2:]): -1.0}
            if first:
                energy[model.index["energy", start]] = 1.0
            if len(nodes) > 2:
                self._define_reach(model, leg, start, end, energy)
            for certificate in certificates:
                self._define_cut(
                    model, certificate.cut(first, last), (start, end), duration, energy
                )

    def _define_reach(
        self, model: SparseModel, leg: TimedLeg, start: int, end: int, energy: dict[int, float]
    ) -> None:
        """What a span can do at most to the speed, and what it can cost at most and at least."""
        rise, fall, least, most = leg.curve.reach(start - leg.first, end - leg.first)
        a, b = self.kinetic(model, start), self.kinetic(model, end)
        if model.upper[b] - model.lower[a] > rise:
            model.row("most_acceleration", {b: 1.0, a: -1.0}, rise)
        if model.upper[a] - model.lower[b] > fall:
            model.row("most_deceleration", {a: 1.0, b: -1.0}, fall)
        model.row("least_energy", energy, -least)
        if not self.costs.per_kwh[0]:
            model.row("most_energy", {at: -sign for at, sign in energy.items()}, most)

    def _define_cut(
        self,
        model: SparseModel,
        cut: Cut,
        ends: tuple[int, int],
        duration: dict[int, float],
        energy: dict[int, float],
    ) -> None:
        size = abs(cut.per_kwh) / self.like_per_kwh + cut.per_second / self.per_second
        if size > _NO_CUT:
            size *= self.per_second
            terms = {at: sign * cut.per_second / size for at, sign in duration.items()}
            terms |= {at: sign * cut.per_kwh / size for at, sign in energy.items()}
            for node, price in zip(ends, (cut.at_start, cut.at_end), strict=True):
                if price:
                    terms[self.kinetic(model, node)] = -price / size
            model.row("energy_cut", terms, -cut.least / size, Kind.TANGENT)

    def _define_costs(self, model: SparseModel, energies: list[int]) -> None:
        (per_kwh, per_second, offsets), unit = self.costs, self.per_second
        times = np.array([model.index["time", node] for node in self.call_nodes.tolist()])
        for row, (first, last) in enumerate(pairwise(per_second.indptr.tolist())):
            at, prices = times[per_second.indices[first:last]], per_second.data[first:last]
            terms = dict(zip(at.tolist(), prices.tolist(), strict=True))
            terms |= dict.fromkeys(energies if per_kwh[row] else (), per_kwh[row])
            if row:
                excess = model.variable(("excess", row), cost=unit)
                model.row(
                    "priced_excess",
                    {at: p / unit for at, p in terms.items()} | {excess: -1.0},
                    -offsets[row] / unit,
                )
            else:
                model.offset = float(offsets[0])
                for variable, price in terms.items():
                    model.costs[variable] = price

    def run_at(self, model: SparseModel, values: Floats, near: Run | None) -> Run:
        """A solution's times at every node. Legs with events are timed like the `near` run."""
        size = len(self.earliest_s)
        run = self.given.copy() if self.given else Run(np.zeros(size), np.zeros(size))
        timed = {
            key[1]: at
            for key, at in model.index.items()
            if isinstance(key, tuple) and key[0] == "time"
        }
        marks = sorted(timed)
        for leg in self.legs:
            nodes = marks[bisect_left(marks, leg.first) : bisect_left(marks, leg.last + 1)]
            times_s = values[[timed[node] for node in nodes]]
            speeds, elapsed = leg.curve.driving(times_s[-1] - times_s[0])
            if near and leg.certificates and len(nodes) > 2:
                speeds, elapsed = near.speeds[leg.nodes], near.times_s[leg.nodes]
            stretched = np.interp(elapsed, elapsed[np.array(nodes) - leg.first], times_s)
            run.put(leg.nodes, Run(speeds, stretched))
        return run
