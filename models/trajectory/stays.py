"""The choices of track that a layout leaves open, and the layout in which they are made."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from railopt.models.errors import Infeasible
from railopt.models.programmes.written import numbered
from railopt.models.railway.route import Route, route_on
from railopt.models.railway.tracks import NO_USE, Limit, Option, Visit
from railopt.models.trajectory.instance import LISTED_TRACKS
from railopt.models.trajectory.layout import Layout
from railopt.models.trajectory.leg import Leg
from railopt.models.trajectory.plan import TrajectoryPlan


class Berth(NamedTuple):
    """A track that a stay can take, and what that changes in the layout.

    `slowed` has each leg that it restrains, by its number, and `zones` the first and the last node
    of each limit. `overhangs` has each reservation that ends later, with that node.
    """

    name: str
    block: int
    slowed: dict[int, Leg]
    zones: list[tuple[int, int]]
    overhangs: list[tuple[int, int]]


class Stay(NamedTuple):
    """A unit's time on one of a station's listed tracks.

    `visits` has a journey and the number of its visit, and more than one where the unit turns
    round. `reservation` is the one that takes its turn with other trains, if any does.
    """

    station: str
    visits: list[tuple[int, int]]
    reservation: int | None
    berths: list[Berth]


@lru_cache(maxsize=4096)
def _leg_under(leg: Leg, limits: tuple[Limit, ...]) -> Leg | None:
    """The same leg if the limits do not restrain it, and None if it cannot keep them."""
    caps = leg.ceiling.copy()
    for from_m, to_m, speed in limits:
        is_within = (leg.nodes_m >= from_m) & (leg.nodes_m <= to_m)
        caps[is_within] = np.minimum(caps[is_within], speed)
    return leg if np.array_equal(caps, leg.ceiling) else leg.under(caps)


def _berth(layout: Layout, taken: Sequence[tuple[int, Option]]) -> Berth | None:
    """From each journey of a stay with its option. None if one is too fast for the track."""
    first_option = taken[0][1]
    berth = Berth(first_option.track.name, first_option.block, {}, [], [])
    feeder, *followers = (train for train, _ in taken)
    for train, option in taken:
        first_leg, first_use = layout.journey_leg_starts[train], layout.journey_use_starts[train]
        slowed = {}
        for number, leg in enumerate(layout.legs_by_journey[train], first_leg):
            under = _leg_under(leg, (option.limit,))
            if under is None:
                return None
            if under is not leg:
                slowed[number] = under
        if slowed:
            berth.slowed.update(slowed)
            ends = (layout.node_at(train, at_m) for at_m in option.limit[:2])
            berth.zones.append((next(ends), next(ends)))
        for use, clear_m in option.overhangs:
            node = layout.node_at(train, clear_m)
            if train == feeder and followers and clear_m >= layout.routes[train].length_m:
                # The unit stands on that block until its last portion leaves.
                last = max(followers, key=lambda own: layout.instance.journeys[own].departure_s)
                node = int(layout.journey_node_starts[last])
            berth.overhangs.append((int(first_use + use), node))
    return berth


def _chains(layout: Layout) -> Iterator[list[tuple[int, int]]]:
    """The visits of each stay. A journey's first belongs with the last of the one it follows."""
    journeys, routes = layout.instance.journeys, layout.routes
    numbers = {journey.name: train for train, journey in enumerate(journeys)}
    chains = {
        (train, number): [(train, number)]
        for train, route in enumerate(routes)
        for number in range(len(route.visits))
    }
    for train, journey in enumerate(journeys):
        turnround = layout.instance.turnrounds.get(journey.name)
        if turnround and turnround.station and turnround.station.listed:
            feeder = numbers.get(turnround.feeder)
            if feeder is not None:
                chains[feeder, len(routes[feeder].visits) - 1] += chains.pop((train, 0))
    yield from chains.values()


def _stay(layout: Layout, chain: list[tuple[int, int]]) -> Stay:
    visits: list[tuple[int, Visit]] = [
        (train, layout.routes[train].visits[number]) for train, number in chain
    ]
    train, first = visits[0]
    berths = []
    for block in (option.block for option in first.options):
        taken = [
            (own, option)
            for own, visit in visits
            for option in visit.options
            if option.block == block
        ]
        if len(taken) == len(visits) and (berth := _berth(layout, taken)):
            berths.append(berth)
    if not berths:
        name = layout.instance.journeys[train].name
        raise Infeasible(f"{name}: it cannot keep to the speed of any track at {first.station!r}")
    reservation = int(layout.journey_use_starts[train] + first.use)
    takes_turns = first.use != NO_USE and layout.is_shared[reservation]
    return Stay(first.station, chain, reservation if takes_turns else None, berths)


def stays_of(layout: Layout) -> list[Stay]:
    """Those whose track is still to be chosen."""
    if layout.is_on_tracks or LISTED_TRACKS not in layout.instance.extras:
        return []
    return [_stay(layout, chain) for chain in _chains(layout)]


def on_tracks(layout: Layout, stays: Sequence[Stay], choices: Sequence[int]) -> Layout:
    """The layout in which each stay takes the berth of this number. It has the same nodes."""
    blocks = {
        visit: stay.berths[choice].block
        for stay, choice in zip(stays, choices, strict=True)
        for visit in stay.visits
    }
    routes, legs_by_journey = {}, []
    for train, (journey, route) in enumerate(
        zip(layout.instance.journeys, layout.routes, strict=True)
    ):
        options = tuple(
            [option.block for option in visit.options].index(blocks[train, number])
            for number, visit in enumerate(route.visits)
        )
        routes[journey.name] = fixed = route_on(route, options)
        limits = [visit.options[0].limit for visit in fixed.visits]
        legs_by_journey.append(tuple(_slowed(leg, limits) for leg in layout.legs_by_journey[train]))
    instance = layout.instance.along(routes)
    return Layout(instance, tuple(legs_by_journey), layout.whole or layout, is_on_tracks=True)


def _slowed(leg: Leg, limits: Sequence[Limit]) -> Leg:
    """Under those of the limits that lie on it, so that like legs stay one object."""
    first_m, last_m = leg.nodes_m[[0, -1]].tolist()
    own = tuple(
        limit
        for limit in limits
        if limit.speed_ms < math.inf and limit.from_m <= last_m and limit.to_m >= first_m
    )
    slowed = _leg_under(leg, own)
    # Each limit alone can be kept, and a train's least speeds do not depend on them.
    assert slowed is not None
    return slowed


def visit_names(route: Route) -> list[str]:
    """As a plan and a model call them."""
    return numbered(visit.station for visit in route.visits)


def named_tracks(route: Route) -> tuple[tuple[str, str], ...]:
    """For the plan of a route that is on its tracks."""
    tracks = (visit.options[0].track.name for visit in route.visits)
    return tuple(zip(visit_names(route), tracks, strict=True))


def planned_berths(layout: Layout, stays: Sequence[Stay], plan: TrajectoryPlan) -> dict[int, int]:
    """The berths that a plan names, by the number of the stay."""
    named = {each.journey: dict(each.tracks) for each in plan.journeys}
    found = {}
    for number, stay in enumerate(stays):
        train, visit = stay.visits[0]
        own = named.get(layout.instance.journeys[train].name, {})
        names = [berth.name for berth in stay.berths]
        if (name := own.get(visit_names(layout.routes[train])[visit])) in names:
            found[number] = names.index(name)
    return found
