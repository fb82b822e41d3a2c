"""A traffic manager that reorders trains from their reported positions (Hamid, 2019, chapter 5)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.solvers.options import Options
from railopt.solvers.trajectory.reference.orders import OrderSearch
from railopt.solvers.trajectory.traffic.dispatcher import Dispatcher, Traffic
from railopt.solvers.trajectory.traffic.drivers import wanted_speeds
from railopt.solvers.trajectory.traffic.simulator import UNDECIDED

METHODS = ("orders", "fcfs", "milp")
THRESHOLD_S = 60.0
# The control area begins this far before a train's first junction.
CONTROL_AREA_M = 5200.0
# The MILP has no state part way, so it moves departures instead; this much room lets it go back.
_ROOM_S = 600.0


class Railway:
    """An instance with its drivers, who each keep to a share of the limit, and its booked order."""

    def __init__(self, instance: TrajectoryInstance, shares: Sequence[float]) -> None:
        on_time = tuple(replace(journey, entry_delay_s=0.0) for journey in instance.journeys)
        self.layout = layout = lay_out(replace(instance, journeys=on_time, free_order=True))
        self.dispatcher = Dispatcher(layout)
        self.search, self.drivers = OrderSearch(self.dispatcher), wanted_speeds(layout, shares)
        self.booked = self.dispatcher.run_with_foresight(self.dispatcher.orders())
        self.entries_s = np.zeros(len(on_time))
        for train, route in enumerate(layout.routes):
            junction_m = next((use.enter_m for use in route.blocks if use.setting), 0.0)
            own = slice(*layout.journey_node_starts[train : train + 2])
            times = self.booked.record.times_s[own]
            self.entries_s[train] = np.interp(
                junction_m - CONTROL_AREA_M, layout.nodes_m[own], times
            )


class Disturbance:
    """Trains run in the booked order until one is a minute overdue at the control area."""

    def __init__(self, railway: Railway, delays_s: Floats) -> None:
        self.railway, layout, dispatcher = railway, railway.layout, railway.dispatcher
        self.real = dispatcher.orders(railway.drivers)._replace(
            ready_s=dispatcher.ready_s + delays_s
        )
        self.unmanaged = dispatcher.run(self.real._replace(winners=railway.booked.winners))
        record, overdue = self.unmanaged.record, railway.entries_s[delays_s > THRESHOLD_S]
        self.trigger_s = float(overdue.min(initial=np.inf)) + THRESHOLD_S
        begun = [record.claimed_s[[*c.firsts, *c.seconds]].min() for c in dispatcher.contests]
        settled = np.where(np.less(begun, self.trigger_s), railway.booked.winners, UNDECIDED)
        past, starts = record.times_s < self.trigger_s, layout.journey_node_starts
        nodes = np.minimum(starts[:-1] + np.add.reduceat(past, starts[:-1]), starts[1:] - 1)
        self.at_m, self.speeds = layout.nodes_m[nodes], record.speeds[nodes]
        self._lags_s = record.times_s[nodes] - railway.booked.record.times_s[nodes]
        # The manager knows the past, and expects every train to go flat out from here.
        self._expected = self.real._replace(
            wanted=np.where(past, railway.drivers, layout.ceiling),
            winners=settled,
            misplaced_at_s=self.trigger_s,
        )

    def decide(self, method: str, errors_m: Floats, prediction_step_s: float = 1.0) -> Ints:
        """Who is to go first in each contest, if the trains are reported this far ahead."""
        tick_s = float(prediction_step_s) if prediction_step_s > 1 else 0.0
        expected = self._expected._replace(misplaced_m=errors_m.astype(float), tick_s=tick_s)
        if method == "orders":
            return self.railway.search.best(expected, Options(time_limit_s=60.0)).winners
        if method == "milp":
            return self._by_milp(errors_m)
        return self.railway.dispatcher.run(expected).winners

    def _by_milp(self, errors_m: Floats) -> Ints:
        from railopt.solvers.trajectory.planner.one_group import best_claims_s

        layout, dispatcher = self.railway.layout, self.railway.dispatcher
        lags_s = self._lags_s - (self.speeds > 0) * errors_m / np.maximum(self.speeds, 5.0)
        journeys = []
        for journey, lag_s in zip(layout.instance.journeys, lags_s, strict=True):
            room_s = min(_ROOM_S, journey.departure_s)
            first = replace(journey.calls[0], departure_s=journey.departure_s - room_s)
            delay_s = max(room_s + float(lag_s), 0.0)
            journeys.append(
                replace(journey, calls=(first, *journey.calls[1:]), entry_delay_s=delay_s)
            )
        pairs = [(int(each.firsts[0]), int(each.seconds[0])) for each in dispatcher.contests]
        known = zip(pairs, self._expected.winners, dispatcher.contestants[:, 1], strict=True)
        settled = {pair: int(won == second) for pair, won, second in known if won != UNDECIDED}
        moved = replace(layout, instance=replace(layout.instance, journeys=tuple(journeys)))
        if (claims_s := best_claims_s(moved, settled, Options(time_limit_s=60.0))) is None:
            return self.railway.booked.winners
        ways = [settled.get((a, b), int(claims_s[b] < claims_s[a])) for a, b in pairs]
        return dispatcher.contestants[np.arange(len(ways)), ways]

    def outcome(self, winners: Ints) -> Traffic:
        """What really happens in this order. One that would deadlock is not applied."""
        traffic = self.railway.dispatcher.run(self.real._replace(winners=winners))
        return traffic if traffic.completed else self.unmanaged

    def delay_s(self, winners: Ints) -> float:
        return self.railway.search.cost(self.outcome(winners))

    def flip_m(self, method: str, train: int, most_m: float) -> float | None:
        """The least error in this train's position, toward `most_m`, that changes the decision."""
        unit = np.eye(len(self.speeds))[train]
        right, low, high = self.decide(method, 0 * unit), 0.0, most_m
        if np.array_equal(right, self.decide(method, high * unit)):
            return None
        while abs(high - low) > 0.1:
            middle = (low + high) / 2
            same = np.array_equal(right, self.decide(method, middle * unit))
            low, high = (middle, high) if same else (low, middle)
        return high
