"""A trajectory plan: when each train leaves, and the force that it applies along its way."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from railopt.models.errors import InputError, require, require_unique, suggestion
from railopt.models.frozen import freeze
from railopt.models.problem import Plan, Score
from railopt.models.railway.physics import dynamics_of
from railopt.models.trajectory.cell import cell_times, supply_energy
from railopt.models.trajectory.deadlines import longest_s, windows_of
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.movement import Movement
from railopt.models.trajectory.power import Sections, drawn_and_peak, joined
from railopt.models.trajectory.score import score_run
from railopt.models.wrong_types import names_wrong_fields

SAME_PLACE_M = 0.01


@names_wrong_fields
@dataclass(frozen=True)
class JourneyPlan:
    """How one journey is driven.

    Args:
        journey: Its name.
        movements: One from each stand to the next.
        tracks: Each station with listed tracks on its way, and the track that it takes. A second
            visit is `Coldwell (2)`. By default it takes the first track that it may.
    """

    journey: str
    movements: tuple[Movement, ...]
    tracks: tuple[tuple[str, str], ...] = ()

    def __post_init__(self) -> None:
        if isinstance(self.tracks, Mapping):
            object.__setattr__(self, "tracks", tuple(self.tracks.items()))
        freeze(self)
        require_unique(f"journey {self.journey!r}: tracks", (name for name, _ in self.tracks))
        require(bool(self.movements), f"journey {self.journey!r}: it has no movement")


@names_wrong_fields
@dataclass(frozen=True)
class TrajectoryPlan(Plan):
    """How all the journeys are driven.

    Args:
        journeys: One for each of the instance's, in any order.
    """

    problem: ClassVar[str] = "trajectory"

    journeys: tuple[JourneyPlan, ...]

    def __post_init__(self) -> None:
        freeze(self)
        require_unique("journeys", (journey.journey for journey in self.journeys))

    def movements_for(self, instance: TrajectoryInstance) -> list[tuple[Movement, ...]]:
        """Each journey's movements, in the instance's order."""
        planned = {journey.journey: journey.movements for journey in self.journeys}
        names = dict.fromkeys(journey.name for journey in instance.journeys)
        for name in planned:
            if name not in names:
                raise InputError(f"the instance has no journey {name!r}; {suggestion(name, names)}")
        for name in names:
            require(name in planned, f"the plan leaves out the journey {name!r}")
        return [planned[name] for name in names]

    def score(self, instance: TrajectoryInstance) -> Score:
        drawn = returned = 0.0
        call_times, lates_s = [], []
        energies: dict[object, tuple[float, float]] = {}
        for journey, movements in zip(instance.journeys, self.movements_for(instance), strict=True):
            train, route = dynamics_of(journey.train), instance.route(journey)
            for move in movements:
                cells = move.distances_m, move.speeds_ms, move.forces_n
                # Movements that share their arrays are worked out once.
                if (key := (route, *map(id, cells))) not in energies:
                    is_powered = route.profile.is_powered[route.sections(cells[0])]
                    energies[key] = supply_energy(train, *cells, is_powered)
                drawn += energies[key][0]
                returned += energies[key][1]
            starts = np.array([move.distances_m[0] for move in movements])
            # A movement may also end at a signal, and a file may have rounded its distances.
            firsts = np.searchsorted(starts, route.calls_m - SAME_PLACE_M)
            for first, following in pairwise(firsts.tolist()):
                departure = movements[min(first, len(movements) - 1)].departure_s
                call_times += [departure, movements[following - 1].arrival_s]
            late_s = max(
                movements[-1].arrival_s - movements[0].departure_s - longest_s(instance, journey),
                0.0,
            )
            for _, at_m, _, latest_s in windows_of(instance, journey):
                move = movements[int(starts.searchsorted(at_m + SAME_PLACE_M)) - 1]
                elapsed_s = np.append(0.0, np.cumsum(cell_times(move.distances_m, move.speeds_ms)))
                late_s += max(
                    move.departure_s + np.interp(at_m, move.distances_m, elapsed_s) - latest_s, 0.0
                )
            lates_s.append(late_s)
        score = score_run(instance, drawn, returned, np.array(call_times), np.array(lates_s))
        return self._on_supply(instance, score) if instance.supply else score

    def _on_supply(self, instance: TrajectoryInstance, score: Score) -> Score:
        sections, prices = Sections(instance), instance.objective
        routes = map(instance.route, instance.journeys)
        ledger = joined(map(sections.journey, routes, self.movements_for(instance)))
        drawn_kwh, peak_kw = drawn_and_peak(
            sections.asked_j(ledger, ledger.seconds.min(), ledger.seconds.max())
        )
        cost = score.objective + prices.per_kwh * (drawn_kwh - score.figures["energy_kwh"])
        cost += prices.per_peak_kw * peak_kw
        scale = abs(cost - prices.per_kwh * drawn_kwh) + prices.per_kwh * drawn_kwh
        return Score(cost, scale, score.figures | {"drawn_kwh": drawn_kwh, "peak_kw": peak_kw})
