"""What a unit holds while it turns round, divides or joins between its journeys."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from railopt.models.railway.network import Station
from railopt.models.railway.route import Route
from railopt.models.railway.timetable import Journey

# By each block use of the first journey that is kept: the second's use of that block, if it starts
# in it. Uses are counted along their own route.
KeptUses = dict[int, int | None]


class Turnround(NamedTuple):
    """What a journey takes over from its `feeder`. `block` is that of the `station`, if any.

    Where a train divides, the feeder's uses last until its last portion has left, and `next_out`
    names the portion that leaves after this one.
    """

    feeder: str
    station: Station | None
    block: int | None
    uses: KeptUses
    next_out: str = ""

    def along(self, feeder: Route, follower: Route) -> "Turnround":
        """With the `uses` of these routes. In a station it keeps only its track, if it fits."""
        kept = [at for at, use in enumerate(feeder.blocks) if use.clear_m == feeder.length_m]
        if self.station and self.station.listed:
            visit = feeder.visits[-1]
            room_m = max(option.track.length_m for option in visit.options)
            kept = kept if feeder.train.length_m > room_m else [visit.use]
        elif self.station and feeder.train.length_m <= self.station.length_m:
            kept = [at for at in kept if feeder.blocks[at].block == self.block]
        starting = {use.block: at for at, use in enumerate(follower.blocks) if use.enter_m == 0}
        return self._replace(uses={at: starting.get(feeder.blocks[at].block) for at in kept})

    def left_at_m(self, follower: Route) -> float:
        """Where this portion has cleared what the train stood on."""
        uses = [use for use in self.uses.values() if use is not None]
        return max((follower.blocks[use].clear_m for use in uses), default=0.0)


def keeper_of(journey: Journey, station: Station | None) -> str:
    """Of the trains that join to make it, the one whose track it leaves from.

    The others need a track to come in on, so where there is only one, it is the last.
    """
    return journey.feeders[0 if station and station.track_count > 1 else -1]


def turnrounds_of(
    journeys: Sequence[Journey],
    route_of: Callable[[Journey], Route],
    origin_of: Callable[[Journey], str],
    stations: Mapping[str, tuple[Station, int]],
    through: Mapping[str, set[str]],
) -> dict[str, Turnround]:
    """By the journey that a unit works next. `stations` has each one with its block.

    Outside a station a unit holds all that it stands on if other journeys run `through` the stop,
    and is otherwise taken to wait off the line.
    """
    by_name = {journey.name: journey for journey in journeys}
    found: dict[str, Turnround] = {}
    portions: dict[str, list[str]] = {}
    followers = [journey for journey in journeys if journey.follows]
    for journey in sorted(followers, key=lambda journey: journey.departure_s):
        stop = origin_of(journey)
        station, block = stations.get(stop, (None, None))
        feeder = keeper_of(journey, station)
        if station or len(through[stop]) > len(through[stop] & {journey.name, feeder}):
            routes = route_of(by_name[feeder]), route_of(journey)
            found[journey.name] = Turnround(feeder, station, block, {}).along(*routes)
            portions.setdefault(feeder, []).append(journey.name)
    for names in portions.values():
        for name, next_out in pairwise(names):
            found[name] = found[name]._replace(next_out=next_out)
    return found
