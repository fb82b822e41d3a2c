"""The trajectory problem: how trains drive over a railway, and in what order."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, ClassVar, Self

import numpy as np

from railopt.models.arrays import Ints
from railopt.models.errors import InputError, require, require_not_negative, require_unique
from railopt.models.frozen import freeze
from railopt.models.problem import Instance
from railopt.models.railway import Call, Journey, Line, Train
from railopt.models.railway.blocks import Block, blocks_of
from railopt.models.railway.network import Network
from railopt.models.railway.path import BlockUse, Itinerary, paths_of
from railopt.models.railway.route import Route, route_along
from railopt.models.railway.signalling import Signalling
from railopt.models.railway.supply import SupplySections
from railopt.models.railway.timetable import Closure, Connection, Service
from railopt.models.railway.tracks import usable_tracks
from railopt.models.trajectory.closures import Crossing, closed_spans, crossings_of
from railopt.models.trajectory.objective import Objective
from railopt.models.trajectory.ties import Tie, ties_of
from railopt.models.trajectory.turning import Turnround, turnrounds_of
from railopt.models.wrong_types import names_wrong_fields, names_wrong_types

DEFAULT_SUPPLEMENT_PERCENT = 10.0
MOST_SHIFT_S = 600.0
BUDGET, LISTED_TRACKS = "a budget", "listed tracks"


def default_step_m(leg_length_m: float) -> float:
    """Cells grow with the root of the leg's length: 16 m on 1 km, 50 m on 10 km, 87 m on 30 km."""
    return min(math.sqrt(leg_length_m) / 2, 200.0, leg_length_m / 20)


@names_wrong_fields
@dataclass(frozen=True)
class TrajectoryInstance(Instance):
    """Journeys over a railway. A train joins it as it departs, and leaves it at its last stop.

    Args:
        line: A line, or a whole network.
        journeys: At least one.
        objective: Net energy in kWh by default.
        block_margin_s: How long a block stays locked after it is cleared, in seconds. 0 by default.
        limits_at_head: Whether a limit ends with the head out, not the tail. False by default.
        signalling: By default one train a block, with no braking curves.
        free_order: Whether trains may use blocks in another order than they are listed in. By
            default they may on a network.
        gradient_whole_train: Whether the mean gradient under the train acts, and not that at its
            head. False by default.
        connections: None by default.
        supply: With one, the energy that is priced is what its sections draw. None by default.
        shift_s: How far each call may move either way, in seconds, while no dwell gets shorter
            and no journey longer. 0 by default.
        service: The feed's route and day, if it comes from one. None by default.
        closures: Times at which parts of the line are closed. None by default.
        name: For reports. `unnamed` by default.
        description: A line about it. Empty by default.
        source: The publication that it comes from. None by default.
        reconstructed: Each value that its source did not give. None by default.
    """

    problem: ClassVar[str] = "trajectory"

    line: Line | Network
    journeys: tuple[Journey, ...]
    objective: Objective = field(default_factory=Objective)
    block_margin_s: float = 0.0
    limits_at_head: bool = False
    signalling: Signalling = field(default_factory=Signalling)
    free_order: bool | None = None
    gradient_whole_train: bool = False
    connections: tuple[Connection, ...] = ()
    supply: SupplySections | None = None
    shift_s: float = 0.0
    service: Service | None = None
    closures: tuple[Closure, ...] = ()

    def __post_init__(self) -> None:
        freeze(self)
        if self.free_order is None:
            object.__setattr__(self, "free_order", isinstance(self.line, Network))
        require(bool(self.journeys), "journeys: there must be at least one")
        require_unique("journeys", (journey.name for journey in self.journeys))
        require_not_negative("block margin", self.block_margin_s)
        require(0 <= self.shift_s <= MOST_SHIFT_S, f"shift: must be from 0 to {MOST_SHIFT_S:g} s")
        require(
            bool(self.supply) or not self.objective.per_peak_kw,
            "a price on the peak needs a supply",
        )
        require(not (self.supply and self.objective.targets), "a supply does not go with targets")
        has_budget = self.objective.budget_s is not None
        require(not (self.supply and has_budget), "a supply does not go with a budget")
        has_circuit = self.supply and self.supply.circuit
        require(
            not (has_circuit and self.network.links[1:]), "supply: substations need a single line"
        )
        for journey in self.journeys:
            try:
                self._check_journey(journey)
            except InputError as error:
                raise InputError(f"journey {journey.name!r}: {error}") from None
        ties_of(self.journeys, self.connections, self.stop_names, self.network.place, True)
        for closure in self.closures:
            try:
                closed_spans(self.network, closure)
            except InputError as error:
                raise InputError(f"closures: {error}") from None

    def crossings(self, journey: Journey) -> list[Crossing]:
        """Where a journey runs over line that is closed at some time."""
        if not self.closures:
            return []
        itinerary, length_m = self._itinerary(journey), journey.train.length_m
        return list(crossings_of(self.network, self.closures, itinerary, length_m))

    def ties(self, strictly: bool = True) -> list[Tie]:
        """The turnrounds and connections, and the turns of a divided train's portions to leave.

        Unless `strictly`, journeys may be missing.
        """
        journeys = self.journeys
        ties = ties_of(journeys, self.connections, self.stop_names, self.network.place, strictly)
        numbers = {journey.name: at for at, journey in enumerate(journeys)}
        for at, journey in enumerate(journeys):
            turnround = self.turnrounds.get(journey.name)
            if turnround and turnround.next_out in numbers:
                route = self.route(journey)
                left_m = turnround.left_at_m(route)
                leg = int(route.calls_m[:-1].searchsorted(left_m, "right")) - 1
                ties.append(Tie(at, leg, numbers[turnround.next_out], 0, 0.0, False, left_m))
        return ties

    @cached_property
    def extras(self) -> list[str]:
        """What it uses that not every method can take."""
        journeys, calls = self.journeys, [call for each in self.journeys for call in each.calls]
        trains, links = {journey.train for journey in journeys}, self.network.links
        used = {
            "passing points": any(call.passes for call in calls),
            "earliest arrivals": any(call.earliest_arrival_s is not None for call in calls),
            "latest departures": any(call.latest_departure_s is not None for call in calls),
            "turnrounds": any(journey.follows for journey in journeys),
            "connections": self.connections,
            "closures": self.closures,
            LISTED_TRACKS: any(station.listed for station in self.network.stations),
            "shifted calls": self.shift_s,
            "a supply": self.supply,
            BUDGET: self.objective.budget_s is not None,
            "neutral sections": any(link.neutral_sections for link in links),
            "tunnels": any(link.tunnels for link in links)
            and any(t.tunnel_resistance for t in trains),
            "auxiliary power": any(train.auxiliary_power_w for train in trains),
            "efficiencies that vary with speed": any(
                train.traction_efficiency_curve or train.regeneration_efficiency_curve
                for train in trains
            ),
        }
        return [name for name, is_used in used.items() if is_used]

    @cached_property
    def _checked(self) -> set[Itinerary]:
        return set()

    def _check_journey(self, journey: Journey) -> None:
        itinerary = self._itinerary(journey)
        if itinerary not in self._checked:
            paths_of(self.network, itinerary)
            for stop, is_call in itinerary:
                if stop in self.network.station_named:
                    usable_tracks(self.network.station_named[stop], is_call)
            self._checked.add(itinerary)
        require(
            journey.has_deadline or self.objective.prices_time,
            "it needs a last arrival, a running time or a supplement, or the objective needs a "
            "price on time; otherwise slower is always better",
        )

    @property
    def figure_keys(self) -> tuple[str, ...]:  # type: ignore[override]
        fed = ("drawn_kwh", "peak_kw", "booked_drawn_kwh", "booked_peak_kw")
        delay = ("delay_s",) if self.objective.allows_lateness else ()
        return ("energy_kwh", "time_s", "traction_kwh", *delay, *(fed if self.supply else ()))

    @cached_property
    def network(self) -> Network:
        return self.line if isinstance(self.line, Network) else Network((self.line,))

    @cached_property
    def blocks(self) -> list[Block]:
        return blocks_of(self.network, self.signalling).table

    @property
    def has_plain_order(self) -> bool:
        """Whether each train simply enters each block after the one before it has left."""
        choices = self.free_order or any(each.track_count > 1 for each in self.network.stations)
        is_plain = len(self.journeys) == 1 or not (choices or self.signalling.is_supervised)
        return is_plain and not self.extras

    def _itinerary(self, journey: Journey) -> Itinerary:
        return tuple(
            (self.network.place(stop), halts)
            for call in journey.calls
            for stop, halts in (
                *((place, False) for place in call.via),
                (call.stop, not call.passes),
            )
        )

    def leaves_from_s(self, journey: Journey) -> list[float]:
        """The earliest departure on each leg. A train that is late, or at speed, is not moved."""
        times = [(call.departure_s or 0.0) - self.shift_s for call in journey.halts[:-1]]
        if journey.entry_delay_s or journey.start_speed_ms:
            times[0] = journey.ready_s
        return times

    def least_dwell_s(self, call: Call) -> float:
        return call.booked_dwell_s if self.shift_s else call.dwell_s

    def stop_names(self, journey: Journey) -> list[str]:
        return [name for name, halts in self._itinerary(journey) if halts]

    def places_of(self, journey: Journey) -> list[tuple[str, float]]:
        """Every stop on its way, whether it calls or not, with the distance run to there."""
        first, *later = paths_of(self.network, self._itinerary(journey))[0]
        return first.places + [place for path in later for place in path.places[1:]]

    @cached_property
    def _routes(self) -> dict[str, Route]:
        return {}

    def route(self, journey: Journey) -> Route:
        if journey.name not in self._routes:
            places = accumulate(1 + len(call.via) for call in journey.calls)
            passing = tuple(
                (place - 1, call.min_speed_ms or 0.0, call.max_speed_ms or math.inf)
                for place, call in zip(places, journey.calls, strict=True)
                if call.passes
            )
            way = (journey.train, self._itinerary(journey), not self.limits_at_head)
            timed_m = tuple(at_m for crossing in self.crossings(journey) for at_m in crossing[1:])
            self._routes[journey.name] = route_along(
                self.network, self.signalling, *way, self.gradient_whole_train, passing, timed_m
            )
        return self._routes[journey.name]

    @cached_property
    def station_blocks(self) -> frozenset[int]:
        """Those that hold several trains."""
        return frozenset(number for number, block in enumerate(self.blocks) if block.tracks > 1)

    @cached_property
    def _tracks(self) -> Ints:
        return np.array([block.tracks for block in self.blocks])

    def tracks_of(self, route: Route) -> Ints:
        return self._tracks[route.block_numbers]

    @cached_property
    def turnrounds(self) -> dict[str, Turnround]:
        """What a unit holds as it turns round, by the name of the journey that it works next."""
        if self.signalling.system == "none" or not any(each.follows for each in self.journeys):
            return {}
        blocks = blocks_of(self.network, self.signalling).of_station
        stations = {each.name: (each, blocks[each.name]) for each in self.network.stations}
        return turnrounds_of(
            self.journeys,
            self.route,
            lambda journey: self.stop_names(journey)[0],
            stations,
            self._running_through(),
        )

    def _running_through(self) -> dict[str, set[str]]:
        """For each stop, the journeys that come to it from one side and go on to the other."""
        alike = defaultdict[Itinerary, set[str]](set)
        for journey in self.journeys:
            alike[self._itinerary(journey)].add(journey.name)
        through = defaultdict[str, set[str]](set)
        for itinerary, names in alike.items():
            for path in paths_of(self.network, itinerary)[0]:
                for stop, _ in path.places[1:-1]:
                    through[stop] |= names
        return through

    def with_only(self, journeys: Sequence[int]) -> Self:
        """Some of the journeys. They need no checking again, and share what is worked out."""
        return self.unchecked(journeys=tuple(self.journeys[at] for at in journeys))

    def unchecked(self, **changes: Any) -> Self:
        """With other prices, or with fewer journeys. A tie may then lack one of its two."""
        changed = copy(self)
        shared = ("extras", "_routes", "_tracks", "station_blocks", "turnrounds")
        vars(changed).update({name: getattr(self, name) for name in shared} | changes)
        return changed

    def along(self, routes: Mapping[str, Route]) -> Self:
        """With these routes, by journey, which differ from its own only in their tracks."""
        turnrounds = {
            name: each.along(routes[each.feeder], routes[name])
            if name in routes and each.feeder in routes
            else each
            for name, each in self.turnrounds.items()
        }
        return self.unchecked(_routes=self._routes | dict(routes), turnrounds=turnrounds)

    def handover_s(self, leader: BlockUse, follower: BlockUse) -> float:
        """From when one train clears a block until another may have it."""
        points_s = self.blocks[leader.block].point_time_s * (leader.setting != follower.setting)
        return self.block_margin_s + self.signalling.delay_s + points_s

    def finer_steps_m(self) -> list[float]:
        step_m = default_step_m(max(self.route(journey).length_m for journey in self.journeys))
        return [step_m / 4, step_m / 16]

    def retimed(self, time_s: float | None, supplement_percent: float | None) -> Self:
        """The same trains and dwells, held only to a running time or a supplement."""
        require(
            time_s is None or len(self.journeys) == 1,
            f"time: {self.name!r} has several trains; give a supplement instead",
        )
        journeys = (journey.retimed(time_s, supplement_percent) for journey in self.journeys)
        return replace(self, journeys=tuple(journeys))

    def with_running_times(self, running_times_s: list[float]) -> Self:
        """The same trains and dwells for least energy, each held only to its own running time."""
        pairs = zip(self.journeys, running_times_s, strict=True)
        journeys = tuple(journey.retimed(time, None) for journey, time in pairs)
        return replace(self, journeys=journeys, objective=Objective())


@names_wrong_types
def single_run(
    line: Line,
    train: Train,
    *,
    from_stop: str | int | None = None,
    to_stop: str | int | None = None,
    time_s: float | None = None,
    supplement_percent: float | None = None,
    start_speed_ms: float = 0.0,
    end_speed_ms: float = 0.0,
) -> TrajectoryInstance:
    """One train for least energy, halting at every stop on its way.

    Args:
        line: Where it runs.
        train: What runs.
        from_stop: A name, or an index from 0. The first stop by default.
        to_stop: The last stop by default.
        time_s: The running time, in seconds. None by default.
        supplement_percent: The same, in per cent over flat out. 10 by default.
        start_speed_ms: In m/s. 0 by default.
        end_speed_ms: In m/s. 0 by default.
    """
    first = 0 if from_stop is None else line.stop_index(from_stop)
    last = len(line.stops) - 1 if to_stop is None else line.stop_index(to_stop)
    if line.is_ring and last == 0:
        last = len(line.stops) - 1
    require(first != last, f"the run starts and ends at the same stop, {line.stops[first].name!r}")
    if time_s is None and supplement_percent is None:
        supplement_percent = DEFAULT_SUPPLEMENT_PERCENT
    way = 1 if last > first else -1
    calls = tuple(Call(line.stops[stop].name) for stop in range(first, last + way, way))
    journey = Journey(
        train.name, train, calls, time_s, supplement_percent, start_speed_ms, end_speed_ms
    )
    return TrajectoryInstance(line, (journey,), name=line.name)
