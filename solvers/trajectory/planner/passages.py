"""How a train passes over a stretch of a leg: in a run, in a relaxation, and as a model's terms."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from railopt.models.programmes.sparse import SparseModel, Terms
from railopt.models.units import KWH
from railopt.solvers.trajectory.planner.relaxing import Relaxed
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.timing import Timing


class Passage(NamedTuple):
    """A way over a stretch, per kilogram: v²/2 at its two ends, its seconds, and its net energy."""

    entry: float
    exit: float
    seconds: float
    energy: float


def _per_kwh(timing: Timing, node: int) -> float:
    """The joules for each kilogram of the train at this node."""
    return float(KWH / timing.leg_at(node).curve.leg.train.inertia)


def energy_in_seconds(timing: Timing, node: int) -> float:
    """About how many seconds a joule for each kilogram is worth to the train at this node."""
    return 1 / (_per_kwh(timing, node) * timing.leg_at(node).curve.power)


def passage_of(timing: Timing, run: Run, first: int, last: int) -> Passage:
    """How a run passes from one node of a leg to another."""
    timed = timing.leg_at(first)
    speeds = run.speeds[first : last + 1]
    part = timed.curve.leg.part(first - timed.first, last - timed.first)
    drawn_j, returned_j = part.energies_j(speeds)
    seconds = float(run.times_s[last] - run.times_s[first])
    energy = (drawn_j - returned_j) / part.train.inertia
    return Passage(float(speeds[0] ** 2 / 2), float(speeds[-1] ** 2 / 2), seconds, energy)


def relaxed_passage(timing: Timing, relaxed: Relaxed, first: int, last: int) -> Passage:
    """Its energy is the model's where that has one, since cuts may have raised it."""
    passage = passage_of(timing, relaxed.solved.run, first, last)
    index, values = relaxed.model.index, relaxed.solved.joint.values
    if ("energy", first) not in index or ("energy", last) not in index:
        return passage
    kwh = values[index["energy", last]] - values[index["energy", first]]
    return passage._replace(energy=kwh * _per_kwh(timing, first))


def passage_terms(timing: Timing, model: SparseModel, first: int, last: int) -> list[Terms]:
    """Each part of a passage, as terms of the model's variables."""
    seconds = {timing.time(model, last): 1.0, timing.time(model, first): -1.0}
    energy = {timing.energy(model, last): _per_kwh(timing, first)}
    if first > timing.leg_at(first).first:
        energy[timing.energy(model, first)] = -_per_kwh(timing, first)
    ends = [{timing.kinetic(model, node): 1.0} for node in (first, last)]
    return [*ends, seconds, energy]


def weighted_sum(parts: Iterable[Terms], factors: Iterable[float]) -> Terms:
    """The terms of each part times its factor, added up."""
    terms = defaultdict[int, float](float)
    for part, factor in zip(parts, factors, strict=True):
        for variable, own in part.items():
            terms[variable] += factor * own
    return terms
