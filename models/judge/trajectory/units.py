"""What a unit stands on between two journeys, and the rules for its tracks."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

from railopt.models.judge.trajectory.run import Use
from railopt.models.judge.trajectory.ties import feeders_of
from railopt.models.judge.trajectory.tolerances import Tolerances
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.judge.trajectory.way import Way
from railopt.models.judge.verdict import Violation
from railopt.models.railway.network import Station
from railopt.models.trajectory.instance import TrajectoryInstance


class Standing(NamedTuple):
    """A `feeder` keeps these `uses` until its `portions` have left, which they do in turn."""

    feeder: int
    portions: list[int]
    uses: list[Use]

    def starting(self, way: Way) -> list[Use]:
        """The uses with which a portion starts on what the feeder keeps."""
        blocks = {use.block for use in self.uses}
        return [use for use in way.blocks if use.enter_m == 0 and use.block in blocks]


def _stands_on(way: Way, station: Station | None, is_in_the_way: bool) -> list[Use]:
    """Its track if it fits on that. Else all that it covers, unless it can wait off the line."""
    at_the_end = [use for use in way.blocks if use.clear_m == way.length_m]
    if station is None:
        return at_the_end if is_in_the_way else []
    track = station if isinstance(station.tracks, int) else way.stopovers[-1].taken
    if way.train.length_m > track.length_m:
        return at_the_end
    return [use for use in at_the_end if use.block.name == f"station {station.name}"]


def standings_of(instance: TrajectoryInstance, traces: Sequence[Trace]) -> list[Standing]:
    """A unit's last journeys come first, so that a block it never leaves is handed all the way."""
    journeys = instance.journeys
    followers = [number for number, journey in enumerate(journeys) if journey.follows]
    if not followers or instance.signalling.system == "none":
        return []
    numbers = {journey.name: number for number, journey in enumerate(journeys)}
    stations = {each.name: each for each in getattr(instance.line, "stations", ())}
    portions = defaultdict[int, list[int]](list)
    for follower in sorted(followers, key=lambda number: journeys[number].departure_s):
        station = stations.get(traces[follower].route.stops[0])
        tracks = station.tracks if station else 1
        has_room = (tracks if isinstance(tracks, int) else len(tracks)) > 1
        # Of trains that join, the first keeps its track, if the others have one to come in on.
        keeper = feeders_of(journeys[follower])[0 if has_room else -1]
        portions[numbers[keeper]].append(follower)
    through = defaultdict[str, set[int]](set)
    for train, trace in enumerate(traces):
        for stop in trace.route.run_through:
            through[stop].add(train)
    standings = []
    for feeder in TopologicalSorter(portions).static_order():
        if feeder in portions:
            stop, own = traces[feeder].route.stops[-1], {feeder, *portions[feeder]}
            is_in_the_way = any(train not in own for train in through[stop])
            uses = _stands_on(traces[feeder].route, stations.get(stop), is_in_the_way)
            standings.append(Standing(feeder, portions[feeder], uses))
    return standings


def wrong_tracks(
    instance: TrajectoryInstance, traces: Sequence[Trace], tolerances: Tolerances
) -> list[Violation]:
    """Calls with no platform, units that change track, and portions that leave out of turn."""
    faults = [
        ("track", trace, each.at_m, f"calls on track {each.taken.name!r}, which has no platform")
        for trace in traces
        for each in trace.route.stopovers
        if each.taken not in each.may_take
    ]
    for standing in standings_of(instance, traces):
        faults += _wrong_departures(standing, traces, tolerances)
    return [
        Violation(kind, trace.journey, trace.route.place(at_m), message)
        for kind, trace, at_m, message in faults
    ]


def _wrong_departures(
    standing: Standing, traces: Sequence[Trace], tolerances: Tolerances
) -> Iterator[tuple[str, Trace, float, str]]:
    feeder, portions = traces[standing.feeder], [traces[each] for each in standing.portions]
    ends_on = [each.taken for each in feeder.route.stopovers if each.at_m == feeder.route.length_m]
    for portion in portions if ends_on else ():
        if portion.route.stopovers[0].taken != ends_on[0]:
            message = f"does not leave from track {ends_on[0].name!r}, where {feeder.journey} ends"
            yield "track", portion, 0.0, message
    for first, second in pairwise(portions if standing.uses else ()):
        left_m = max((use.clear_m for use in standing.starting(first.route)), default=0.0)
        early_s = first.moves_on_s(left_m) - second.moves_on_s(0.0)
        if early_s > tolerances.handover_s:
            message = f"leaves {early_s:.1f} s before {first.journey} has cleared their track"
            yield "turnround", second, 0.0, message
