"""Hamid's dispatching: `fcfs`, and `orders`, the best of all orders with every train flat out."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.reference.tuning import SEARCH
from railopt.solvers.trajectory.traffic import pacing
from railopt.solvers.trajectory.traffic.batches import batches_of
from railopt.solvers.trajectory.traffic.dispatcher import Dispatcher, Traffic, first_come_traffic
from railopt.solvers.trajectory.traffic.simulator import UNDECIDED, Orders

prepare = pacing.prepare


class OrderSearch:
    """A decision tree that reaches every order that could be better than those seen.

    To improve on a run, some contest in which a train was held back must go the other way. Each
    branch reverses one, and keeps those before it. Where only time has a price, a branch is cut
    off if it costs too much even with its undecided contests ignored.
    """

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.dispatcher, self.cost = dispatcher, pacing.TrafficCost(dispatcher.layout)
        self._can_prune = not self.cost.grid.costs.per_kwh.any()
        self.runs, self.finished = 0, True

    def _run(self, orders: Orders) -> Traffic:
        self.runs += 1
        return self.dispatcher.run(orders)

    def _branches(self, orders: Orders, traffic: Traffic) -> Iterator[Orders]:
        held = np.flatnonzero(traffic.record.felt & (orders.winners == UNDECIDED))
        kept = orders.winners.copy()
        for contest in held[np.argsort(traffic.record.decided_s[held], kind="stable")]:
            kept[contest] = self.dispatcher.contestants[contest].sum() - traffic.winners[contest]
            yield orders._replace(winners=kept.copy())
            kept[contest] = traffic.winners[contest]

    def best(self, orders: Orders, options: Options) -> Traffic:
        best = self._run(orders)
        least, waiting = self.cost(best), list(self._branches(orders, best))
        while waiting and options.remaining_s > 0:
            orders = waiting.pop()
            if self._can_prune:
                hopeful = self._run(orders._replace(ignore_undecided=True))
                if self.cost(hopeful) >= least:
                    continue
            traffic = self._run(orders)
            if (cost := self.cost(traffic)) < least - 1e-9:
                best, least = traffic, cost
            waiting += self._branches(orders, traffic)
        self.finished = not waiting
        return best


def solve_fcfs(instance: TrajectoryInstance, options: Options) -> Outcome:
    """Flat out, first come, first served."""
    outcomes = []
    for batch in batches_of(lay_out(instance, options.step_m)):
        outcome = pacing.traffic_outcome(
            first_come_traffic(batch), pacing.TrafficCost(batch), "", {}
        )
        if not isinstance(outcome.plan, TrajectoryPlan) or len(batch.routes) == len(
            instance.journeys
        ):
            return outcome
        outcomes.append(outcome.plan.journeys)
    return Outcome(TrajectoryPlan(tuple(chain(*outcomes))))


def solve_orders(instance: TrajectoryInstance, options: Options) -> Outcome:
    search = OrderSearch(Dispatcher(lay_out(instance, options.step_m)))
    orders = search.dispatcher.orders()
    best = search.best(orders, options.within(SEARCH.orders_s))
    best = min(best, search.dispatcher.run_with_foresight(orders), key=search.cost)
    note = "" if search.finished else "stopped at the time limit"
    return pacing.traffic_outcome(best, search.cost, note, {"evaluations": search.runs})
