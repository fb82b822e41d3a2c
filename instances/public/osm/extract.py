"""Reads the railways of an extract, and passes over all else without keeping it."""

from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium

from railopt.instances.public.osm import format_of, tags
from railopt.models.arrays import Floats, Ints
from railopt.models.errors import InputError, require

# In a file of up to this size, every node is looked at in Python.
_MOST_UNFILTERED_BYTES = 30 * 2**20
# Osmium's filter takes a bit for each possible id, so it is given 256 MB of them at a time.
_IDS_A_PASS = 2**31
_NODES_A_BATCH = 2**17


class Named(NamedTuple):
    """A stopping place or a station, with the id of its node."""

    name: str
    node: int
    degrees: tuple[float, float]
    is_stopping_place: bool


class Extract(NamedTuple):
    """`refs` has the ways' nodes end to end, as places in `ids`, and `starts` where each begins.

    `degrees` has each node's latitude and longitude, or NaN if the extract lacks it.
    """

    ids: Ints
    degrees: Floats
    refs: Ints
    starts: Ints
    ways: list[tags.WayTags]
    track_names: dict[int, str]
    signals: dict[int, int]
    crossings: set[int]
    named: list[Named]


def _objects(path: Path, kind: Any, *filters: Any) -> Iterator[Any]:
    # Osmium knows a format only by an ending in small letters.
    file = osmium.io.File(str(path), format_of(path))
    processor = osmium.FileProcessor(file, kind)
    for each in filters:
        processor = processor.with_filter(each)
    try:
        yield from processor
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"cannot be read as OpenStreetMap data: {error}") from None


def _nodes(path: Path, ids: Ints) -> Iterator[Any]:
    """At least those with these ids."""
    if path.stat().st_size <= _MOST_UNFILTERED_BYTES or ids[0] < 0:
        yield from _objects(path, osmium.osm.NODE)
        return
    for part in np.split(ids, np.flatnonzero(np.diff(ids // _IDS_A_PASS)) + 1):
        yield from _objects(path, osmium.osm.NODE, osmium.filter.IdFilter(part.tolist()))


def _degrees(path: Path, ids: Ints) -> Floats:
    degrees = np.full((len(ids), 2), np.nan)
    seen, places = array("q"), array("d")

    def keep_the_wanted() -> None:
        at = np.minimum(ids.searchsorted(seen), len(ids) - 1)
        is_wanted = ids[at] == seen
        degrees[at[is_wanted]] = np.array(places).reshape(-1, 2)[is_wanted]
        del seen[:], places[:]

    for node in _nodes(path, ids):
        location = node.location
        if location.valid():
            seen.append(node.id)
            places.extend((location.lat, location.lon))
            if len(seen) == _NODES_A_BATCH:
                keep_the_wanted()
    keep_the_wanted()
    return degrees


def _add_marked_nodes(path: Path, extract: Extract) -> None:
    marked = osmium.filter.KeyFilter("railway", "public_transport")
    for node in _objects(path, osmium.osm.NODE, marked):
        kind = node.tags.get("railway")
        if kind == "railway_crossing":
            extract.crossings.add(node.id)
        elif kind == "signal":
            if (direction := tags.main_signal(node.tags)) is not None:
                extract.signals[node.id] = direction
        elif (name := node.tags.get("name", "").strip()) and node.location.valid():
            is_on_track = tags.is_stopping_place(node.tags)
            if is_on_track or tags.is_station(node.tags):
                degrees = node.location.lat, node.location.lon
                extract.named.append(Named(name, node.id, degrees, is_on_track))


def read_extract(path: Path) -> Extract:
    """Its objects may come in any order, and ways may run on past its edge."""
    require(path.is_file(), "cannot be read: there is no such file")
    refs, starts = array("q"), [0]
    ways: list[tags.WayTags] = []
    track_names: dict[int, str] = {}
    railways = osmium.filter.TagFilter(*(("railway", kind) for kind in tags.RAILWAYS))
    for way in _objects(path, osmium.osm.WAY, railways):
        if name := way.tags.get("railway:track_ref"):
            track_names[len(ways)] = name
        ways.append(tags.way_tags(way.tags))
        refs.extend(node.ref for node in way.nodes)
        starts.append(len(refs))
    require(len(refs) > 0, "the map has no railway")
    ids, places = np.unique(refs, return_inverse=True)
    degrees = _degrees(path, ids)
    require(not np.isnan(degrees).all(), "the map has ways, but none of their nodes")
    extract = Extract(ids, degrees, places, np.array(starts), ways, track_names, {}, set(), [])
    _add_marked_nodes(path, extract)
    return extract
