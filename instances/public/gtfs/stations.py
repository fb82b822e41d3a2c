"""Which stops are one station, and a name for each that no other has."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import combinations, takewhile

import pandas as pd
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from railopt.instances.public.earth import apart_m, in_space_m
from railopt.instances.public.gtfs.feed import Feed, numbers
from railopt.models.errors import InputError, require

# Stops with no parent are one station within the first distance, whatever they are called, and
# within the second if their names differ by no more than a direction or a platform.
_SIDE_BY_SIDE_M, _NAMESAKES_M = 40.0, 400.0
_PLATFORM = re.compile(
    r"\b(?:(?:north|south|east|west|in|out)bound|[nsew]b|(?:platform|track|gleis|voie|quai) \w+)\b"
)


def _stops(feed: Feed, used: Collection[str]) -> pd.DataFrame:
    """The stops that are called at, each with the id and the name of its topmost parent."""
    stops = feed.table("stops", "stop_id", "stop_name stop_lat stop_lon parent_station", must=True)
    # A row with no id would be the parent of every stop that has none.
    stops = stops[stops.stop_id != ""].drop_duplicates("stop_id").set_index("stop_id", drop=False)
    for unknown in sorted(set(used) - set(stops.index))[:1]:
        raise InputError(f"stop_times.txt: the stop {unknown!r} is not in stops.txt")
    names = stops.stop_name.where(stops.stop_name != "", stops.stop_id).str.normalize("NFC")
    parents = stops.parent_station.where(stops.parent_station.isin(stops.index), stops.stop_id)
    called = stops[stops.stop_id.isin(used)]
    # A boarding area lies on a platform, and that in a station.
    found = pd.DataFrame({"root": called.stop_id.map(parents).map(parents)})
    found["name"] = found.root.map(names)
    for column, key, most in (("latitude", "stop_lat", 90), ("longitude", "stop_lon", 180)):
        texts = called[key].where(called[key] != "", found.root.map(stops[key]))
        found[column] = numbers(texts, "stops")
        require(not (found[column].abs() > most).any(), f"stops.txt: {key} must be within ±{most}")
    return found


def _bare(name: str) -> str:
    return " ".join(re.findall(r"\w+", _PLATFORM.sub("", name.casefold())))


def _join_orphans(orphans: pd.DataFrame, hops: set[tuple[str, str]], sets: DisjointSet) -> None:
    """Join the stops without a parent that are platforms of one station."""
    bare_names = orphans.name.map(_bare)
    placed = orphans.dropna()
    degrees = placed[["latitude", "longitude"]].to_numpy(float)
    for first, second in sorted(KDTree(in_space_m(degrees)).query_pairs(_NAMESAKES_M)):
        one, other = placed.index[first], placed.index[second]
        is_beside = apart_m(degrees[first], degrees[second]) <= _SIDE_BY_SIDE_M
        are_namesakes = bare_names[one] == bare_names[other]
        # A train does not run from a station to itself.
        is_hop = (one, other) in hops or (other, one) in hops
        if (is_beside and are_namesakes) or ((is_beside or are_namesakes) and not is_hop):
            sets.merge(one, other)
    for _, namesakes in orphans.groupby("name"):
        for one, other in combinations(namesakes.index, 2) if namesakes.latitude.hasnans else ():
            if one not in placed.index or other not in placed.index:
                sets.merge(one, other)


def _shared_name(names: list[str]) -> str:
    """The words that they all begin with, or else the first name."""
    by_place = zip(*(name.split() for name in names), strict=False)
    words = [alike[0] for alike in takewhile(lambda alike: len(set(alike)) == 1, by_place)]
    shared = re.sub(
        r"[\s,(/-]+(?:platform|track|gleis|voie|quai)?$", "", " ".join(words), flags=re.I
    )
    return names[0] if len(set(names)) == 1 or not shared else shared


def stations_of(feed: Feed, hops: set[tuple[str, str]]) -> pd.DataFrame:
    """By the id of each stop of these hops: its `station`, its own `name`, and its coordinates."""
    stops = _stops(feed, {stop for hop in hops for stop in hop})
    sets = DisjointSet(stops.root)
    is_orphan = (stops.root == stops.index) & ~stops.root.duplicated(keep=False)
    _join_orphans(stops[is_orphan], hops, sets)
    first_roots = {root: min(subset) for subset in sets.subsets() for root in subset}
    keys = stops.root.map(first_roots)
    names = {key: _shared_name(list(group)) for key, group in stops.name.groupby(keys)}
    counts = Counter(name.casefold() for name in names.values())
    unique = {
        key: name if counts[name.casefold()] == 1 else f"{name} ({key})"
        for key, name in names.items()
    }
    return stops.assign(station=keys.map(unique))
