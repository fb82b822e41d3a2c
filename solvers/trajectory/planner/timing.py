"""The timing model: a time at each event, and each leg's energy by cuts.

An *event* is a call, or a node that some rule looks at. It also has a kinetic energy and the
energy used so far, so that the cuts of one span hold whatever happens in the others. Standing is
time that a span takes without moving. With no rule at all, the model is already a bound.
"""

import math
from bisect import bisect_left
from collections.abc import Collection, Hashable
from itertools import pairwise

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.programmes.sparse import Kind, SparseModel, Table
from railopt.models.trajectory.discretise import grid_of
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.objective import gap_scale
from railopt.solvers.trajectory.legs.certificate import Certificate
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.timed_legs import TimedLeg, timed_legs
from railopt.solvers.trajectory.planner.windows import Windows

_NO_CUT = 1e-7
# Before there is a plan, this share of the running time stands for what time will cost.
_TYPICAL_DELAY = 0.1


class Timing:
    """Writes the timing model of a layout's `trains`, and costs their runs.

    The `frozen` trains keep their times in the `given` run, and cost nothing. Four figures scale
    the rows: the price `per_kwh`, about what a second is worth `per_second`, what a kWh would be
    worth if time alone had a price, `like_per_kwh`, and the rough `size` of the objective.
    """

    def __init__(
        self, layout: Layout, curves: Curves, frozen: Collection[int] = (), given: Run | None = None
    ) -> None:
        self.layout = layout
        self._given = given
        self.yielding: Timing | None = None
        self._frozen_cost = 0.0
        self.trains = [train for train in range(len(layout.routes)) if train not in frozen]
        self._planned = layout.part(self.trains) if frozen else layout
        self.nodes = layout.nodes_of(self.trains)
        self.legs = timed_legs(layout, curves, self.trains)
        self.call_nodes = np.array([(leg.first, leg.last) for leg in self.legs]).ravel()
        grid = grid_of(self._planned, [])
        self.costs = grid.costs
        self.on_time_s = layout.on_time_s
        self.windows = Windows(layout, self.trains, self.legs, grid, given)

        self._known_cuts: dict[tuple[int, int], tuple[tuple[Certificate, ...], Table]] = {}

        power = float(np.mean([leg.curve.power for leg in self.legs]))
        highest_due = max((due.price for due in self.windows.dues), default=0.0)
        self.per_kwh = float(self.costs.per_kwh.sum())
        self.per_second = self.costs.dearest_second + self.per_kwh * power + highest_due
        # Trains that are put among frozen ones may have nothing that costs anything.
        self.per_second = self.per_second or 1.0
        self.like_per_kwh = self.per_second / power
        self.size = sum(
            self.per_kwh * leg.curve.size_kwh
            + _TYPICAL_DELAY * self.per_second * leg.curve.flat_out_s
            for leg in self.legs
        )

    def cost_of(self, run: Run) -> tuple[float, float]:
        """The objective, and the size that its gap is a share of."""
        drawn, returned = run.at(self.nodes).energies_kwh(self._planned).sum(axis=0)
        if self.yielding:
            cost = self.yielding.cost_of(run)[0] - self._frozen_cost
        else:
            cost = float(self.costs.total(drawn - returned, run.times_s[self.call_nodes]))
            cost += self.windows.lateness_cost(run.times_s)
        return cost, gap_scale(cost, self.costs.per_kwh[0], drawn, returned)

    def let_frozen_yield(self, whole: "Timing", from_s: float) -> None:
        """Let a plan put off what frozen trains do from this time on, and count what that costs.

        It is for an order that fits between them only in the relaxation. `whole` has none frozen.
        """
        assert self._given is not None
        given_s, windows = self._given.times_s, whole.windows
        is_frozen = ~np.isin(whole.nodes, self.nodes)
        is_past = is_frozen & (given_s < from_s)
        windows.earliest_s[is_frozen] = given_s[is_frozen]
        windows.latest_s[is_past] = given_s[is_past]
        self._frozen_cost = whole.cost_of(self._given)[0] - self.cost_of(self._given)[0]
        self.yielding = whole

    def drivable(self, run: Run, numbers: Collection[int]) -> Run:
        """A copy in which the legs of these numbers keep their trains' limits exactly."""
        run = run.copy()
        for leg in self.legs:
            if leg.number in numbers:
                run.speeds[leg.nodes] = leg.curve.leg.drivable(run.speeds[leg.nodes])
        return run

    def leg_at(self, node: int) -> TimedLeg:
        """The leg that a node lies on."""
        return self.legs[int(self.call_nodes[::2].searchsorted(node, "right")) - 1]

    def time(self, model: SparseModel, node: Hashable) -> int:
        """The variable for the time at a node. It is added if need be."""
        assert isinstance(node, int)
        windows = self.windows
        return model.variable(("time", node), windows.earliest_s[node], windows.useful_s[node])

    def kinetic(self, model: SparseModel, node: int) -> int:
        """The variable for v²/2 at a node. It is added if need be."""
        key = "kinetic", node
        if key not in model.index:
            self.time(model, node)
            number = self.layout.leg_of(node)
            leg = self.layout.legs[number]
            place = node - self.layout.leg_node_starts[number]
            model.variable(key, leg.least[place] ** 2 / 2, leg.ceiling[place] ** 2 / 2)
        return model.index[key]

    def energy(self, model: SparseModel, node: int) -> int:
        """The variable for the net kWh of a leg up to a node. It is added if need be."""
        key = "energy", node
        if key not in model.index:
            leg = self.leg_at(node)
            model.variable(key, *leg.curve.reach(0, node - leg.first)[2:])
        return model.index[key]

    def model(
        self, events: Collection[int] = (), in_cells: Collection[int] | None = None
    ) -> SparseModel:
        """The model with these events, and no conflicts yet.

        For a joint solve, name the legs that are `in_cells`. Those need no cuts.
        """
        model, windows = SparseModel(), self.windows
        is_for_a_bound = in_cells is None
        latest_s = windows.useful_s if is_for_a_bound else windows.latest_s
        events = sorted({*events, *windows.marks.tolist()})
        energies = []
        for leg in self.legs:
            for node in (leg.first, leg.last):
                model.variable(("time", node), windows.earliest_s[node], latest_s[node])
            if leg.dwell_s is not None:
                arrives, leaves = model.index["time", leg.first - 1], model.index["time", leg.first]
                model.row("dwell", {arrives: 1.0, leaves: -1.0}, -leg.dwell_s)
            curve = leg.curve
            energies.append(model.variable(("energy", leg.last), curve.floor_kwh, curve.most_kwh))
            if leg.number not in (in_cells or ()):
                inner = events[bisect_left(events, leg.first + 1) : bisect_left(events, leg.last)]
                self._define_spans(model, leg, [leg.first, *inner, leg.last], is_for_a_bound)
        self._define_costs(model, energies)
        self._define_timetable(model)
        self._define_closures(model, self.on_time_s if is_for_a_bound else 0.0)
        if is_for_a_bound:
            # A plan may be this early, and the bound must cover it.
            for node in set(windows.holds.tolist()):
                model.lower[self.time(model, node)] -= self.on_time_s
        return model

    def rough_model(self, events: Collection[int], cells_a_span: int) -> SparseModel:
        """A looser one that is far quicker to solve, with a span for so many cells at most.

        The other events have only their times, which are at least flat out's apart.
        """
        nodes = sorted({*events, *self.windows.marks.tolist(), *self.call_nodes.tolist()})
        span_ends = {}
        for node in sorted(events):
            leg = self.leg_at(node)
            if leg.first < node < leg.last:
                span_ends[leg.number, (node - leg.first) // cells_a_span] = node
        model = self.model(span_ends.values())
        for start, end in pairwise(nodes):
            leg = self.leg_at(start)
            if leg.first <= start < end <= leg.last:
                self._define_flat_out(model, leg, start, end)
        return model

    def _define_flat_out(self, model: SparseModel, leg: TimedLeg, start: int, end: int) -> None:
        times_s = leg.curve.flat_out_times_s
        flat_out_s = times_s[end - leg.first] - times_s[start - leg.first]
        minus_duration = {self.time(model, start): 1.0, self.time(model, end): -1.0}
        model.row("flat_out_time", minus_duration, -flat_out_s)

    def _define_timetable(self, model: SparseModel) -> None:
        """Passing times, the lengths of shifted journeys, turnrounds and connections."""
        windows = self.windows
        for node in windows.marks.tolist():
            self.time(model, node)
        if windows.budget:
            windows.budget.write(model, lambda node: self.time(model, node), self.on_time_s)
        is_soft = self.layout.instance.objective.allows_lateness
        most_longer_s = math.inf if is_soft else self.on_time_s / 2
        for span in windows.spans:
            longer = model.variable(("longer", span.last), 0.0, most_longer_s, span.price)
            terms = {self.time(model, span.last): 1.0, self.time(model, span.first): -1.0}
            model.row("shifted_journey_no_longer", terms | {longer: -1.0}, span.most_s, Kind.TIE)
        for due in windows.dues:
            late = model.variable(("late", due.node), cost=due.price)
            model.row("late_at_a_window", {self.time(model, due.node): 1.0, late: -1.0}, due.time_s)
        arrivals, departures, gaps_s = (column.tolist() for column in self.layout.waits)
        for arrival, departure, gap_s in zip(arrivals, departures, gaps_s, strict=True):
            if ("time", arrival) in model.index or ("time", departure) in model.index:
                ends = {self.time(model, arrival): 1.0, self.time(model, departure): -1.0}
                model.row("turnround_or_connection", ends, -gap_s, Kind.TIE)

    def _define_closures(self, model: SparseModel, rounding_s: float) -> None:
        """A train is out of a closure's line before it starts, or goes in after it has ended."""
        crossings = self.windows.crossings
        keys = self.windows.closure_choices(self.windows.earliest_s)
        for key, enter, leave, start_s, end_s in zip(keys, *crossings, strict=True):
            waits = model.binary(key)
            is_out, goes_in = (
                {self.time(model, int(leave)): 1.0},
                {self.time(model, int(enter)): -1.0},
            )
            model.row("out_before_a_closure", is_out, start_s + rounding_s, Kind.TIE, ((waits, 0),))
            model.row("in_after_a_closure", goes_in, rounding_s - end_s, Kind.TIE, ((waits, 1),))

    def _define_spans(
        self, model: SparseModel, leg: TimedLeg, nodes: list[int], with_own_cuts: bool
    ) -> None:
        """The time and the energy from each of these nodes to the next."""
        curve = leg.curve
        certificates = (*curve.certificates, *(leg.certificates if with_own_cuts else ()))
        for start, end in pairwise(nodes):
            first, last = start - leg.first, end - leg.first
            begins, ends = self.time(model, start), self.time(model, end)
            self._define_flat_out(model, leg, start, end)
            slowest_s = curve.slowest_s(first, last)
            if slowest_s < math.inf:
                model.row("slowest_time", {begins: -1.0, ends: 1.0}, slowest_s)
            minus_energy = {self.energy(model, end): -1.0}
            if first:
                minus_energy[model.index["energy", start]] = 1.0
            if len(nodes) > 2:
                self._define_reach(model, leg, start, end, minus_energy)
            variables = [begins, ends, *minus_energy]
            if len(nodes) > 2:
                variables += [self.kinetic(model, start), self.kinetic(model, end)]
            cuts = self._cuts(leg, start, end, certificates)
            model.rows("energy_cut", variables, cuts, Kind.TANGENT)

    def _define_reach(
        self,
        model: SparseModel,
        leg: TimedLeg,
        start: int,
        end: int,
        minus_energy: dict[int, float],
    ) -> None:
        """What a span can do at most to the speed, and what it can cost at most and at least."""
        rise, fall, least_kwh, most_kwh = leg.curve.reach(start - leg.first, end - leg.first)
        before, after = self.kinetic(model, start), self.kinetic(model, end)
        if model.upper[after] - model.lower[before] > rise:
            model.row("most_acceleration", {after: 1.0, before: -1.0}, rise)
        if model.upper[before] - model.lower[after] > fall:
            model.row("most_deceleration", {before: 1.0, after: -1.0}, fall)
        model.row("least_energy", minus_energy, -least_kwh)
        if not self.costs.per_kwh[0]:
            energy = {variable: -sign for variable, sign in minus_energy.items()}
            model.row("most_energy", energy, most_kwh)

    def _cuts(
        self, leg: TimedLeg, start: int, end: int, certificates: tuple[Certificate, ...]
    ) -> Table:
        """Least weighted sums over a span, scaled to seconds.

        Their terms are its two times, the energies at its end and start, and its two v²/2. A leg
        has no energy at its start, and a span that is the whole leg has fixed speeds.
        """
        known_for, table = self._known_cuts.get((start, end), ((), Table([], [])))
        if known_for == certificates:
            return table
        cuts = [each.cut(start - leg.first, end - leg.first) for each in certificates]
        per_kwh, per_second, at_start, at_end, least = np.array(cuts).reshape(-1, 5).T
        sizes = np.abs(per_kwh) / self.like_per_kwh + per_second / self.per_second
        columns = [per_second, -per_second, -per_kwh]
        if start > leg.first:
            columns.append(per_kwh)
        if (start, end) != (leg.first, leg.last):
            columns += [-at_start, -at_end]
        is_cut = sizes > _NO_CUT
        rows = np.array([*columns, -least])[:, is_cut] / (sizes[is_cut] * self.per_second)
        table = Table(rows[:-1].T.ravel().tolist(), rows[-1].tolist())
        self._known_cuts[start, end] = certificates, table
        return table

    def forget_tables(self) -> None:
        """Free the cuts as they were last written. New certificates outdate most of them."""
        self._known_cuts = {}

    def _define_costs(self, model: SparseModel, energies: list[int]) -> None:
        """The first row of the costs is linear. Each other one counts where it is over zero."""
        per_kwh, per_second, offsets = self.costs
        unit = self.per_second
        times = np.array([model.index["time", node] for node in self.call_nodes.tolist()])
        for row, (first, end) in enumerate(pairwise(per_second.indptr.tolist())):
            variables = times[per_second.indices[first:end]].tolist()
            prices = dict(zip(variables, per_second.data[first:end].tolist(), strict=True))
            if per_kwh[row]:
                prices |= dict.fromkeys(energies, per_kwh[row])
            if row == 0:
                model.offset = float(offsets[0])
                for variable, price in prices.items():
                    model.costs[variable] = price
            else:
                excess = model.variable(("excess", row), cost=unit)
                terms = {variable: price / unit for variable, price in prices.items()}
                model.row("priced_excess", terms | {excess: -1.0}, -offsets[row] / unit)

    def run_at(self, model: SparseModel, values: Floats, near: Run | None) -> Run:
        """A solution's times at every node. Legs with events are timed like the `near` run."""
        size = len(self.layout.nodes_m)
        run = self._given.copy() if self._given else Run(np.zeros(size), np.zeros(size))
        time_at = {
            key[1]: variable
            for key, variable in model.index.items()
            if isinstance(key, tuple) and key[0] == "time"
        }
        events = sorted(time_at)
        for leg in self.legs:
            nodes = events[bisect_left(events, leg.first) : bisect_left(events, leg.last + 1)]
            times_s = values[[time_at[node] for node in nodes]]
            speeds, elapsed_s = leg.curve.driving(times_s[-1] - times_s[0])
            if near and leg.certificates and len(nodes) > 2:
                speeds, elapsed_s = near.speeds[leg.nodes], near.times_s[leg.nodes]
            stretched_s = np.interp(elapsed_s, elapsed_s[np.array(nodes) - leg.first], times_s)
            run.put(leg.nodes, Run(speeds, stretched_s))
        return run
