"""The encoding of trajectories. Its plans come from the traffic simulator, so they obey signals."""

from functools import cache

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import NoPlan
from railopt.models.judge.replay import replay
from railopt.models.threads import in_parallel, thread_count
from railopt.models.trajectory.instance import LISTED_TRACKS, TrajectoryInstance
from railopt.models.trajectory.layout import Layout, lay_out
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.models.trajectory.sequencing import MAX_SHARED_USES, handovers_in_turn, pair_count
from railopt.models.trajectory.stays import on_tracks, stays_of
from railopt.models.units import KMH
from railopt.solvers.engines.box import Encoding, Figures
from railopt.solvers.trajectory.encoding import driving
from railopt.solvers.trajectory.encoding.driving import NO_GENE, Batch, Traffic, scratch_for
from railopt.solvers.trajectory.encoding.genes import Genes
from railopt.solvers.trajectory.encoding.rules import Rules
from railopt.solvers.trajectory.legs.incumbent import rehearsal
from railopt.solvers.trajectory.planner.starting import starting_run
from railopt.solvers.trajectory.traffic import dispatcher as dispatching
from railopt.solvers.trajectory.traffic.dispatcher import Dispatcher, first_come_traffic
from railopt.solvers.trajectory.traffic.simulator import DWELL, LEAST_S, Contests

# Fewer cells than this in a population are done before a second thread would have woken.
_WORTH_THREADS = 20_000
# Threads take the population in this many parts each, since cores are seldom equally fast.
_PARTS_A_THREAD = 2
# A force under this, in m/s², counts as coasting.
_COASTING_MS2 = 0.005
# A vector is fitted to a plan over these shares of each range in turn, with so many tries in each.
_NARROWINGS, _TRIES = (1.0, 0.3, 0.1, 0.03), 15
# The violations that a small error in time can cause, and the margins that are tried against it.
_FROM_DRIFT = {"block", "authority", "departure", "turnround", "connection"}
_MARGINS_S = (0.15, 0.5, 1.5, 5.0)


def _traffic_of(layout: Layout) -> Traffic:
    if pair_count(layout) <= MAX_SHARED_USES:
        dispatcher = Dispatcher(layout)
    else:
        dispatcher = Dispatcher(layout, first_come_traffic(layout).handovers)
    in_turn = Dispatcher(layout, handovers_in_turn(layout))
    enter = layout.reservations.enter
    nodes = [(enter[each.firsts].min(), enter[each.seconds].min()) for each in dispatcher.contests]
    contests = Contests(
        dispatcher.contestants, np.ones(len(nodes), bool), dispatcher.earlier_entrants
    )
    return Traffic(
        dispatcher.railway, in_turn.railway, contests, np.array(nodes, np.int64).reshape(-1, 2)
    )


def _on_first_come_tracks(layout: Layout) -> Layout:
    """If first come, first served gives none, each train takes the first track that it may."""
    layout = first_come_traffic(layout).layout
    stays = stays_of(layout)
    return on_tracks(layout, stays, [0] * len(stays)) if stays else layout


class TrajectoryEncoding(Encoding):
    """Trains go first come, first served, unless a hold or a priority turns that round.

    An order that would deadlock is changed toward the order of entry until it does not.
    """

    instance: TrajectoryInstance

    def __init__(self, instance: TrajectoryInstance, step_m: float | None = None) -> None:
        layout = lay_out(instance, step_m)
        if LISTED_TRACKS in instance.extras:
            layout = _on_first_come_tracks(layout)
        self.layout = layout
        self.rules, self._traffic = Rules(layout), _traffic_of(layout)
        genes = Genes(layout, has_contests=len(self._traffic.contest_nodes) > 0)
        self.places = genes.places
        self._scratches: list[driving.Scratch] = []
        super().__init__(instance, genes.genes)

    def _run(self, population: Floats, batch: Batch) -> None:
        try:
            scratch = self._scratches.pop()
        except IndexError:
            scratch = scratch_for(self._traffic)
        driving.run_many(self.places, self._traffic, scratch, population, self.rules.watched, batch)
        self._scratches.append(scratch)

    def _figures(self, population: Floats) -> Figures:
        count = len(population)
        batch = Batch(np.zeros((count, len(self.rules.watched))), *np.zeros((3, count)))
        if count * len(self.layout.nodes_m) < _WORTH_THREADS or count == 1:
            self._run(population, batch)
        else:
            size = -(-count // (_PARTS_A_THREAD * thread_count()))
            parts = [slice(first, first + size) for first in range(0, count, size)]
            in_parallel(
                lambda part: self._run(population[part], Batch(*(each[part] for each in batch))),
                parts,
            )
        figures = self.rules.figures(batch)
        # What a supply draws depends on every second of every train, so each plan is made.
        for at in np.flatnonzero(batch.unfinished == 0) if self.instance.supply else ():
            plan = self._traffic_at(population[at])[0].plan()
            figures["objective"][at] = plan.score(self.instance).objective
        return figures

    def _traffic_at(self, x: Floats) -> tuple[dispatching.Traffic, driving.Scratch]:
        scratch = scratch_for(self._traffic)
        driving.run_one(self.places, self._traffic, scratch, x)
        orders = scratch.orders
        return dispatching.Traffic(
            self.layout, scratch.record, orders.winners, orders.wanted
        ), scratch

    def _plan(self, x: Floats) -> TrajectoryPlan:
        """A train that crawls drifts from its cells in the replay, and then gets more room."""
        traffic, scratch = self._traffic_at(x)
        if not traffic.completed:
            raise NoPlan(traffic.trouble)
        plan = traffic.plan()
        faults = {violation.kind for violation in replay(self.instance, plan).violations}
        if not faults or not faults <= _FROM_DRIFT:
            return plan
        roomier = (self._with_margin(traffic, scratch, margin_s) for margin_s in _MARGINS_S)
        plans = (each.plan() for each in roomier if each.completed)
        return next((each for each in plans if replay(self.instance, each).ok), plan)

    def _with_margin(
        self, traffic: dispatching.Traffic, scratch: driving.Scratch, margin_s: float
    ) -> dispatching.Traffic:
        """The same driving and order, with every handover, tie and dwell this much longer."""
        dispatcher, nodes = Dispatcher(self.layout, traffic.handovers), scratch.railway.nodes.copy()
        railway = dispatcher.railway
        nodes[:, DWELL] += margin_s
        railway.gaps_s[:] += margin_s
        railway.ties[:, LEAST_S] += margin_s
        dispatcher.railway = railway._replace(nodes=nodes)
        return dispatcher.run(scratch.orders._replace(winners=np.zeros(0, np.int64)))

    def _vector(self, plan: TrajectoryPlan) -> Floats:
        """The speeds and places that drive most like the plan, and its waits."""
        layout, places, x = self.layout, self.places, self.neutral.copy()
        speeds, times_s = starting_run(layout, plan)
        pulls = np.concatenate(
            [
                np.append(leg.forces_n(own) / leg.train.inertia, 0.0)
                for leg, own in zip(layout.legs, layout.by_leg(speeds), strict=True)
            ]
        )
        for first, last, speed_gene, coast_gene in places.sections.tolist():
            powered = first + np.flatnonzero(pulls[first:last] > _COASTING_MS2)
            x[coast_gene] = layout.nodes_m[powered[-1] + 1 if len(powered) else first]
            x[speed_gene] = speeds[powered + 1].max(initial=speeds[first]) / KMH
        self._fit(x, speeds)
        dwells_s = self._traffic.railway.nodes[:, DWELL]
        for leg, gene in enumerate(places.legs[:-1, driving.HOLD_GENE].tolist()):
            node, ready_s = layout.leg_node_starts[leg], places.leaves_s[leg]
            if leg not in layout.journey_leg_starts:
                ready_s = max(ready_s, times_s[node - 1] + dwells_s[node])
            if gene != NO_GENE:
                x[gene] = times_s[node] - ready_s
        return x

    def _fit(self, x: Floats, speeds: Floats) -> None:
        """Change the numbers of driving, one kind at a time in all sections at once."""
        places, scratch, starts = (
            self.places,
            scratch_for(self._traffic),
            self.layout.leg_node_starts,
        )
        firsts, _, speed_genes, coast_genes = places.sections.T
        kinds = [(firsts, coast_genes), (firsts, speed_genes)]
        kinds.append((starts[:-1], places.legs[:-1, driving.BRAKES_GENE]))
        for narrowing in _NARROWINGS:
            for first_nodes, all_genes in kinds:
                genes = all_genes[all_genes != NO_GENE]
                low, high = self.bounds[genes].T
                steps = np.outer(np.linspace(-narrowing, narrowing, _TRIES), high - low)
                tried, errors = np.clip(x[genes] + steps, low, high), []
                for values in tried:
                    x[genes] = values
                    driving.intend(places, scratch, x)
                    misses = (scratch.orders.wanted - speeds) ** 2 * self.layout.lengths_m
                    errors.append(np.add.reduceat(misses, first_nodes)[all_genes != NO_GENE])
                x[genes] = tried[np.argmin(errors, axis=0), np.arange(len(genes))]


@cache
def prepare() -> None:
    """Load the compiled code, so that no clock counts the loading."""
    encoding = TrajectoryEncoding(rehearsal().grid.instance)
    encoding.cost(encoding.neutral)
    encoding.plan(encoding.neutral)
