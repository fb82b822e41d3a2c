"""The `dp` method for regulation.

Moves are decided one at a time. A state holds only what later moves still need: some trains'
shifts, and the energy so far of unfinished stages. Grouping keeps the cheapest way to each
state. Moves go stage by stage as in the thesis, or run by run if that needs fewer states.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.errors import require
from railopt.models.regulation.instance import RegulationInstance
from railopt.models.regulation.plan import RegulationPlan
from railopt.models.regulation.traffic import ROUNDING_S, Traffic
from railopt.solvers.options import MEMORY_LIMIT_BYTES, Options, Outcome, too_large

Move = tuple[int, int]
# ("shift", stage, run) after that move, or ("energy", stage, first run of the region).
Quantity = tuple[str, int, int]

# These keep the states, and the moves that are tried on them at once, within the memory limit.
_BYTES_A_STATE = 90
_MOST_MOVES = 2000
_MOST_VALUES = 1_000_000


class _Step(NamedTuple):
    """One move. `values` lists what each quantity of the state can be after it."""

    move: Move
    values: dict[Quantity, Floats]

    @property
    def state_count(self) -> int:
        return math.prod(len(values) for values in self.values.values())


def _sums(before: Floats, steps: Floats) -> Floats:
    return np.asarray(np.round(np.add.outer(before, steps), 6), dtype=np.float64)


class _Sweep:
    """An order of the moves, with the state that it needs after each."""

    def __init__(self, traffic: Traffic, order: list[Move]) -> None:
        self.traffic, self.steps = traffic, list[_Step]()
        self.region_of = [region for region in traffic.instance.regions for _ in region]
        uses = Counter(quantity for move in order for quantity in self.needs(move))
        live: dict[Quantity, Floats] = {}
        for move in order:
            for quantity, source, steps in self.changes(move):
                live[quantity] = np.unique(_sums(live.get(source, np.zeros(1)), steps))
            uses.subtract(self.needs(move))
            live = {quantity: values for quantity, values in live.items() if uses[quantity] > 0}
            self.steps.append(_Step(move, dict(live)))
            if any(len(values) > _MOST_VALUES for values in live.values()):
                break  # It is hopeless already, and `peak_states` says so.

    def energy_of(self, move: Move) -> Quantity:
        return "energy", move[0], self.region_of[move[1]].start

    def needs(self, move: Move) -> list[Quantity]:
        """The same train's last shift, the shift of the train ahead, and the stage's energy."""
        stage, run = move
        return [("shift", stage - 1, run - 1), ("shift", stage - 1, run), self.energy_of(move)]

    def changes(self, move: Move) -> list[tuple[Quantity, Quantity, Floats]]:
        """Each quantity that the move sets, the one that it adds to, and what each choice adds."""
        choices = self.traffic.choices[move[0]][move[1]]
        changes = [(("shift", *move), self.needs(move)[0], choices.total_s)]
        if self.traffic.instance.objective.energy_weight:
            changes.append((self.energy_of(move), self.energy_of(move), choices.energy_j))
        return changes

    @property
    def peak_states(self) -> int:
        widest = max(len(choices.run_s) for stage in self.traffic.choices[:2] for choices in stage)
        return widest * max(step.state_count for step in self.steps)


def _sweeps(traffic: Traffic) -> list[_Sweep]:
    """In both orders a shift is overwritten as soon as its last use is past."""
    stages, runs = range(traffic.stages), range(traffic.runs)
    by_stage = [(stage, run) for stage in stages for run in reversed(runs)]
    by_run = [(stage, run) for run in runs for stage in stages]
    return [_Sweep(traffic, by_stage), _Sweep(traffic, by_run)]


def objection(instance: RegulationInstance) -> str:
    traffic = Traffic(instance)
    if traffic.stages * traffic.runs > _MOST_MOVES:
        return too_large(traffic.plan_count, "plans")
    states = min(sweep.peak_states for sweep in _sweeps(traffic))
    return too_large(states, "states") if states * _BYTES_A_STATE > MEMORY_LIMIT_BYTES else ""


def _cheapest_of_each(keys: Ints, costs: Floats, key_count: int) -> Ints:
    least = np.full(key_count, math.inf)
    np.minimum.at(least, keys, costs)
    winners = np.flatnonzero((costs == least[keys]) & (costs < math.inf))
    survivor = np.full(key_count, -1)
    survivor[keys[winners[::-1]]] = winners[::-1]
    return survivor[survivor >= 0]


class _States:
    """The states after some moves: each quantity as an index into its values, and the costs."""

    def __init__(self, sweep: _Sweep, grouping: bool) -> None:
        self.sweep, self.grouping = sweep, grouping
        self.values: dict[Quantity, Floats] = {}
        self.indices: dict[Quantity, Ints] = {}
        traffic = sweep.traffic
        self.weights = traffic.station_weights(traffic.instance.regions)
        feed_errors = np.abs(traffic.uncontrolled_s / traffic.target_s - 1)[:, 0].sum()
        self.energy_weight = traffic.instance.objective.energy_weight
        self.costs = np.array([(1 - self.energy_weight) * self.weights[0] * feed_errors])

    def _column(self, quantity: Quantity) -> Floats:
        if quantity not in self.indices:
            return np.zeros((len(self.costs), 1))
        return self.values[quantity][self.indices[quantity]][:, None]

    def _move_costs(self, step: _Step) -> Floats:
        """A row a state and a column a choice; infinite where a headway limit is broken."""
        traffic, (stage, run) = self.sweep.traffic, step.move
        choices, region, visit = (
            traffic.choices[stage][run],
            self.sweep.region_of[run],
            (stage, run + 1),
        )
        own, ahead, energy = self.sweep.needs(step.move)
        headways = (
            traffic.uncontrolled_s[visit]
            + self._column(own)
            - self._column(ahead)
            + choices.total_s
        )
        costs = self.weights[run + 1] * np.abs(headways / traffic.target_s[visit] - 1)
        costs = (1 - self.energy_weight) * (costs + choices.journey_cost / len(region))
        if self.energy_weight and energy not in step.values:
            used = (self._column(energy) + choices.energy_j) / traffic.instance.target_energy_j(
                region
            )
            costs += self.energy_weight * np.maximum(used - 1, 0.0) / len(region)
        costs[headways < traffic.least_s[visit] - ROUNDING_S] = math.inf
        costs[headways > traffic.most_s[visit] + ROUNDING_S] = math.inf
        return costs

    def advance(self, step: _Step) -> tuple[Ints, int]:
        """Make a move. Returns where each new state came from, as state × choices + choice."""
        table = self.costs[:, None] + self._move_costs(step)
        width, costs = table.shape[1], table.ravel()
        indices = {
            quantity: np.broadcast_to(index[:, None], table.shape)
            for quantity, index in self.indices.items()
            if quantity in step.values
        }
        for quantity, source, steps in self.sweep.changes(step.move):
            if quantity in step.values:
                sums = _sums(self.values.get(source, np.zeros(1)), steps)
                lookup = np.searchsorted(step.values[quantity], sums)
                indices[quantity] = lookup[self.indices.get(source, np.zeros(len(table), int))]
        kept = np.arange(len(costs))
        if self.grouping:
            keys = np.zeros(table.shape, dtype=np.int64)
            for quantity, index in indices.items():
                keys *= len(step.values[quantity])
                keys += index
            kept = _cheapest_of_each(keys.ravel(), costs, step.state_count)
        rows, columns = np.divmod(kept, width)
        self.indices = {quantity: index[rows, columns] for quantity, index in indices.items()}
        self.values, self.costs = step.values, costs[kept]
        return kept, width


def solve_dp(instance: RegulationInstance, options: Options, *, grouping: bool = True) -> Outcome:
    """Without `grouping`, every way to a state is kept, as in the thesis's complete diagram."""
    traffic = Traffic(instance)
    sweeps = _sweeps(traffic)
    sweep = min(sweeps, key=lambda each: each.peak_states) if grouping else sweeps[0]
    require(
        grouping or traffic.plan_count * _BYTES_A_STATE <= MEMORY_LIMIT_BYTES,
        f"grouping: dp cannot do without it here, since {too_large(traffic.plan_count, 'states')}",
    )
    states, origins, counts = _States(sweep, grouping), [], [1]
    for done, step in enumerate(sweep.steps):
        if options.remaining_s == 0:
            return Outcome(None, message="stopped at the time limit")
        options.progress(f"move {done + 1} of {len(sweep.steps)}, {counts[-1]:,} states")
        origins.append(states.advance(step))
        counts.append(len(states.costs))
        if not np.isfinite(states.costs).any():
            raise traffic.no_plan()
    state = int(states.costs.argmin())
    bound = float(states.costs[state])
    picks = np.zeros((traffic.stages, traffic.runs), dtype=int)
    for step, (origin, width) in zip(reversed(sweep.steps), reversed(origins), strict=True):
        state, picks[step.move] = divmod(int(origin[state]), width)
    details: dict[str, object] = {"peak_states": max(counts)}
    if sweep is sweeps[0]:
        details["states_by_stage"] = counts[:: traffic.runs]
    return Outcome(RegulationPlan.of_picks(traffic, picks.ravel()), bound, details=details)
