"""The station tracks that a journey takes, as its plan names them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from railopt.models.errors import InputError, suggestion
from railopt.models.railway.network import Station, Track

# From where to where the head is, and the top speed there.
Restriction = tuple[float, float, float]


class Stopover(NamedTuple):
    """A train in a station with listed tracks. It `may_take` some, and has `taken` one."""

    station: str
    at_m: float
    may_take: list[Track]
    taken: Track

    def restriction(self, tracks: Sequence[Track], train_length_m: float) -> Restriction:
        """What holds on every one of these tracks, from the head's entry to the tail's exit."""
        reach_m = min(track.length_m for track in tracks)
        speed = max(track.speed_ms or math.inf for track in tracks)
        return round(self.at_m - reach_m, 6), round(self.at_m + reach_m + train_length_m, 6), speed


def stopovers_of(
    stations: Mapping[str, Station],
    places: Sequence[tuple[str, float]],
    calls_m: Sequence[float],
    named: Mapping[str, str],
) -> list[Stopover]:
    """Where the plan has not `named` a track, the train takes the first that it may."""
    found, seen, labels = [], Counter[str](), []
    for stop, at_m in places:
        if stop not in stations or isinstance(tracks := stations[stop].tracks, int):
            continue
        seen[stop] += 1
        labels.append(stop if seen[stop] == 1 else f"{stop} ({seen[stop]})")
        may_take = [track for track in tracks if track.platform or at_m not in calls_m]
        by_name = {track.name: track for track in tracks}
        name = named.get(labels[-1], may_take[0].name)
        if name not in by_name:
            raise InputError(f"{stop!r} has no track {name!r}; {suggestion(name, by_name)}")
        found.append(Stopover(stop, at_m, may_take, by_name[name]))
    for label in named:
        if label not in labels:
            raise InputError(f"it passes no station {label!r} that lists its tracks")
    return found
