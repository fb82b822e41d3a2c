"""The reference method `shift-ga`: a gene for the shift of each call."""

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.engines.evolution import Genes, evolve
from railopt.solvers.options import Options, Outcome
from railopt.solvers.trajectory.sharing import search
from railopt.solvers.trajectory.sharing.booked import plan_as_booked
from railopt.solvers.trajectory.sharing.retiming import Retiming

prepare = search.prepare

# So many of a child's genes mutate on average, each by at most so many steps.
_MUTATIONS, _MOST_STEPS = 2, 3


class Shifts:
    """A gene for each call says how far it moves. Each leg is driven for its own least energy."""

    def __init__(self, retiming: Retiming) -> None:
        self.retiming = retiming
        self.best = retiming.neighbours.run.copy()
        self._least_cost = retiming.cost
        self._calls = np.array([len(trip.numbers) + 1 for trip in retiming.trips])
        self._moves = retiming.trips[0].times_s.shape[1]

    def first_generation(self, random: np.random.Generator, size: int) -> Genes:
        """Whole journeys are moved. The first candidate moves none."""
        by_trip = random.integers(self._moves, size=(len(self._calls), size))
        by_trip[:, 0] = self._moves // 2
        return np.repeat(by_trip, self._calls, axis=0)

    def breed(self, random: np.random.Generator, mothers: Genes, fathers: Genes) -> Genes:
        """Each journey comes whole from one parent."""
        is_mothers = random.random((len(self._calls), mothers.shape[1])) < 0.5
        children = np.where(np.repeat(is_mothers, self._calls, axis=0), mothers, fathers)
        mutates = random.random(children.shape) < _MUTATIONS / len(children)
        steps = random.integers(-_MOST_STEPS, _MOST_STEPS + 1, children.shape)
        return np.clip(children + np.where(mutates, steps, 0), 0, self._moves - 1)

    def _cost(self, genes: Genes) -> float:
        """A journey whose moves are not allowed stays as booked."""
        moved = self.retiming.fork()
        by_trip = np.split(genes, np.cumsum(self._calls)[:-1])
        for trip, by_call in zip(self.retiming.trips, by_trip, strict=True):
            moves = np.repeat(by_call, 2)[1:-1]
            moves[-1] = min(moves[-1], moves[0] + trip.longer)
            changes = moves[1::2] - moves[::2] + self._moves - 1
            numbers = trip.numbers[np.arange(len(changes)), changes, 0]
            is_allowed = trip.allowed[np.arange(len(moves)), moves].all()
            if is_allowed and min(numbers.min(), trip.room.min()) >= 0:
                moved.take(trip, moves, numbers)
        cost = moved.cost
        if cost < self._least_cost:
            self.best = moved.neighbours.run
            self._least_cost = cost
        return cost

    def costs(self, genes: Genes) -> Floats:
        return np.array([self._cost(candidate) for candidate in genes.T])


def solve_shift_ga(
    instance: TrajectoryInstance, options: Options, *, population: int = 30, generations: int = 60
) -> Outcome:
    """Breed the shifts, from the plan with nothing moved."""
    booked = plan_as_booked(instance, options)
    if not booked.retiming.trips:
        return booked.outcome(booked.runs[0], "no journey can be moved")
    shifts = Shifts(booked.retiming)
    evolved = evolve(shifts, options, population, generations)
    return evolved.reported_in(booked.outcome(shifts.best, ""))
