"""Replays a trajectory plan, and reports each rule that it breaks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.errors import InputError, require, suggestion
from railopt.models.judge.trajectory.closures import broken_closures
from railopt.models.judge.trajectory.costs import Booking, booking_of, flat_out_s, score_of
from railopt.models.judge.trajectory.feeding import Power, on_circuit, on_supply, power_of
from railopt.models.judge.trajectory.journey import JourneyRun
from railopt.models.judge.trajectory.movement import Passage, passages
from railopt.models.judge.trajectory.occupation import block_conflicts
from railopt.models.judge.trajectory.survey import Survey
from railopt.models.judge.trajectory.ties import broken_ties
from railopt.models.judge.trajectory.tolerances import (
    AS_DRIVEN,
    AS_WRITTEN,
    ENERGY_SHARE,
    SAME_PLACE_M,
    Tolerances,
)
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.judge.trajectory.units import wrong_tracks
from railopt.models.judge.trajectory.way import Way
from railopt.models.judge.verdict import Replay, Violation
from railopt.models.problem import Score
from railopt.models.railway.supply import SupplySections
from railopt.models.railway.timetable import Journey
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.movement import Movement
from railopt.models.trajectory.objective import Objective
from railopt.models.trajectory.plan import JourneyPlan, TrajectoryPlan


@dataclass(frozen=True, eq=False)
class TrajectoryReplay(Replay):
    traces: tuple[Trace, ...]
    plan: TrajectoryPlan
    power: Power | None = None
    supply: SupplySections | None = None

    @cached_property
    def circuit(self) -> dict[str, float] | None:
        """Its figures on the supply's DC circuit, if there is one."""
        circuit = self.supply.circuit if self.supply else None
        return on_circuit(circuit, self.traces) if circuit else None

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | ({"circuit": self.circuit} if self.circuit else {})

    @property
    def energy_kwh(self) -> float:
        return self.score.figures["energy_kwh"]

    @property
    def time_s(self) -> float:
        return self.score.figures["time_s"]


class _Train(NamedTuple):
    journey: Journey
    way: Way
    booking: Booking
    departures_s: list[float]
    passages: list[tuple[Passage, Passage]]


class _Reading(NamedTuple):
    """The whole plan, as written or as driven."""

    score: Score
    moved_s: float
    traces: tuple[Trace, ...]
    violations: list[Violation]
    power: Power | None


class _Trains:
    """A timetable repeats itself, so like ways and like movements are worked out once."""

    def __init__(self, instance: TrajectoryInstance) -> None:
        self._instance, self._survey = instance, Survey(instance.line, instance.signalling)
        self._ways: dict[object, Way] = {}
        self._flat_out_s: dict[object, float] = {}
        self._passages: dict[object, tuple[Passage, Passage]] = {}

    def _way(self, journey: Journey, tracks: tuple[tuple[str, str], ...] | None) -> Way:
        calls = ((c.stop, c.via, c.passes, c.max_speed_ms) for c in journey.calls)
        key = journey.train, tracks, *calls
        if key not in self._ways:
            instance, named = self._instance, None if tracks is None else dict(tracks)
            rules = instance.limits_at_head, instance.gradient_whole_train
            try:
                self._ways[key] = Way(self._survey, journey, *rules, named)
            except InputError as error:
                raise InputError(f"journey {journey.name!r}: {error}") from None
        return self._ways[key]

    def of(self, journey: Journey, planned: JourneyPlan) -> _Train:
        way, movements = self._way(journey, planned.tracks), planned.movements
        # A supplement is over flat out on the fastest tracks, whichever the plan takes.
        fastest = self._way(journey, None) if way.stopovers else way
        run = (fastest, float(journey.start_speed_ms), float(journey.end_speed_ms))
        if journey.supplement_percent is not None and run not in self._flat_out_s:
            self._flat_out_s[run] = flat_out_s(*run)
        booking = booking_of(journey, self._flat_out_s.get(run, 0.0), self._instance.shift_s)
        departures = [movement.departure_s for movement in movements]
        return _Train(journey, way, booking, departures, list(self._run(journey, way, movements)))

    def _run(
        self, journey: Journey, way: Way, movements: Sequence[Movement]
    ) -> Iterator[tuple[Passage, Passage]]:
        """Up to the one in which the train is stranded, if it is."""
        at_m = 0.0
        for movement in movements:
            nodes = _nodes(f"journey {journey.name!r}: a movement", way, at_m, movement)
            at_m, cells = float(nodes[-1]), (nodes, movement.speeds_ms, movement.forces_n)
            start = float(journey.start_speed_ms) if nodes[0] == 0 else 0.0
            ends = start, float(journey.end_speed_ms) if at_m == way.length_m else 0.0
            key = (way, ends, *(values.tobytes() for values in cells))
            if key not in self._passages:
                self._passages[key] = passages(way, *cells, ends)
            yield self._passages[key]
            if self._passages[key][1].record[0, -1] < at_m:
                return


def _nodes(subject: str, way: Way, at_m: float, movement: Movement) -> Floats:
    """The plan's distances, with rounding in a file undone at the two ends."""
    nodes = movement.distances_m.copy()
    require(
        abs(nodes[0] - at_m) <= SAME_PLACE_M,
        f"{subject} starts at {nodes[0]:g} m, but the train is at {at_m:g} m",
    )
    require(
        nodes[-1] <= way.length_m + SAME_PLACE_M,
        f"{subject} ends at {nodes[-1]:g} m, but the route is {way.length_m:g} m long",
    )
    nodes[0] = at_m
    for places in (way.marks_m, way.calls_m):
        near = places[
            slice(*places.searchsorted([nodes[-1] - SAME_PLACE_M, nodes[-1] + SAME_PLACE_M]))
        ]
        if len(near := near[near > nodes[-2]]):
            nodes[-1] = near[np.abs(near - nodes[-1]).argmin()]
    require(nodes[1] > nodes[0], f"{subject} has no length at {at_m:g} m")
    return nodes


def _overspent(
    prices: Objective, score: Score, runs: Sequence[JourneyRun], tolerances: Tolerances
) -> list[Violation]:
    """A train's error is counted once in its running time, and in its lateness at every call."""
    if prices.most_time_s is not None:
        name, over_s = "running time", score.figures["time_s"] - prices.most_time_s
        allowed_s = sum(0.01 + tolerances.time_share * run.moved_s for run in runs)
    elif prices.most_delay_s is not None:
        name, over_s = "lateness", score.figures["delay_s"] - prices.most_delay_s
        allowed_s = sum(
            run.booking.doubt_s
            + len(run.journey.calls) * (0.01 + tolerances.time_share * run.moved_s / 2)
            for run in runs
        )
    else:
        return []
    message = f"the trains' {name} is {over_s:.1f} s over its budget"
    return [Violation("budget", None, None, message)] if over_s > allowed_s else []


def _read(instance: TrajectoryInstance, trains: list[_Train], tolerances: Tolerances) -> _Reading:
    runs, prices = [], instance.objective
    may_be_late = prices.per_delay_second > 0 or prices.most_delay_s is not None
    for journey, way, booking, departures_s, pairs in trains:
        runs.append(JourneyRun(journey, way, booking, tolerances, may_be_late))
        runs[-1].drive(departures_s, [pair[tolerances is AS_DRIVEN] for pair in pairs])
    alike: dict[tuple[int, ...], Floats] = {}
    traces = tuple(run.trace(alike) for run in runs)
    violations = [violation for run in runs for violation in run.violations]
    score = score_of(instance.objective, list(map(JourneyRun.account, runs, traces)))
    power = power_of(instance, instance.supply, traces) if instance.supply else None
    return _Reading(
        on_supply(instance, score, power) if power else score,
        sum(run.moved_s for run in runs),
        traces,
        violations
        + _overspent(prices, score, runs, tolerances)
        + broken_ties(instance, traces, tolerances)
        + wrong_tracks(instance, traces, tolerances)
        + broken_closures(instance, traces, tolerances)
        + block_conflicts(instance, traces, tolerances),
        power,
    )


def _false_totals(written: _Reading, driven: _Reading) -> list[Violation]:
    stated, real = written.score.figures, driven.score.figures
    turnover_kwh = max(real["traction_kwh"], real["traction_kwh"] - real["energy_kwh"], 0.001)
    totals = {
        "energy_kwh": (stated["energy_kwh"], real["energy_kwh"], ENERGY_SHARE * turnover_kwh),
        "time in motion": (written.moved_s, driven.moved_s, AS_DRIVEN.time_share * driven.moved_s),
    }
    return [
        Violation("claim", None, None, f"the plan comes to {key} = {a:.3f}, its replay to {b:.3f}")
        for key, (a, b, allowed) in totals.items()
        if abs(a - b) > allowed
    ]


def _trains_of(instance: TrajectoryInstance, plan: TrajectoryPlan) -> list[_Train]:
    planned = {each.journey: each for each in plan.journeys}
    names = dict.fromkeys(journey.name for journey in instance.journeys)
    for name in planned:
        if name not in names:
            raise InputError(f"the instance has no journey {name!r}; {suggestion(name, names)}")
    for name in names:
        require(name in planned, f"the plan leaves out the journey {name!r}")
    known = _Trains(instance)
    return [known.of(journey, planned[journey.name]) for journey in instance.journeys]


def traces_as_written(instance: TrajectoryInstance, plan: TrajectoryPlan) -> tuple[Trace, ...]:
    """How the trains run if each cell has exactly the plan's constant acceleration."""
    return _read(instance, _trains_of(instance, plan), AS_WRITTEN).traces


def replay_trajectory(instance: TrajectoryInstance, plan: TrajectoryPlan) -> TrajectoryReplay:
    trains = _trains_of(instance, plan)
    driven = _read(instance, trains, AS_DRIVEN)
    if driven.violations:
        return TrajectoryReplay(
            driven.score, tuple(driven.violations), driven.traces, plan, driven.power
        )
    written = _read(instance, trains, AS_WRITTEN)
    weighted_doubt_s = sum(train.journey.priority * train.booking.doubt_s for train in trains)
    return TrajectoryReplay(
        driven.score,
        tuple(written.violations or _false_totals(written, driven)),
        driven.traces,
        plan,
        driven.power,
        instance.supply,
        stated=written.score,
        doubt=instance.objective.per_delay_second * weighted_doubt_s,
        doubt_s=sum(train.booking.doubt_s for train in trains),
    )
