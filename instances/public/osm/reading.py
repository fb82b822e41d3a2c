"""A railway from a map: between named places, or for the trips of a feed."""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from railopt.instances.parsing.documents import about, file_and_part
from railopt.instances.public.osm.corridor import Corridor, Stepped
from railopt.instances.public.osm.extract import read_extract
from railopt.instances.public.osm.graph import Graph
from railopt.instances.public.osm.links import Wishes
from railopt.instances.public.osm.places import Place, Places
from railopt.instances.public.osm.railway import Railway
from railopt.instances.public.osm.ways import NoWay, where_it_ends
from railopt.instances.tables.line import gradients_from
from railopt.instances.tables.sheets import read_sheets
from railopt.models.errors import InputWarning, require
from railopt.models.railway import Call, Line
from railopt.models.railway.network import Network

# A table of heights and the way may differ in length by this share, through their measuring.
_SAME_LENGTH = 0.03


class Mapped(NamedTuple):
    """A railway, the calls of the run that it was made for, and what had to be assumed."""

    railway: Line | Network
    calls: tuple[Call, ...]
    assumed: list[str]


class Map:
    """`heights` names a table along the way. `usual_ms` is the limit where none is tagged."""

    def __init__(self, file: Path, heights: Path | None, usual_ms: float | None) -> None:
        self.file = file
        with about(file):
            self.graph = Graph(read_extract(file))
        self.places = Places(self.graph)
        self._heights = heights
        self._usual_ms = usual_ms

    def wishes(self, corridors: Sequence[Corridor], runs_both_ways: bool) -> Wishes:
        """For a railway of these ways."""
        if self._heights is None:
            return Wishes(self._usual_ms, None, runs_both_ways)
        require(len(corridors) == 1, "a table of heights goes with one way, from a stop to a stop")
        path, sheet = file_and_part(self._heights)
        with about(path):
            steps, length_m = gradients_from(read_sheets(path, sheet))
        way_m = corridors[0].length_m
        if abs(length_m - way_m) > _SAME_LENGTH * way_m:
            doubt = f"{path.name} covers {length_m:.0f} m, and the way has {way_m:.0f} m"
            warnings.warn(f"{doubt}; its first row is taken for the start", InputWarning, 2)
        starts_m, slopes = np.array([*steps, (length_m, np.nan)]).T
        return Wishes(self._usual_ms, Stepped(starts_m, slopes), runs_both_ways)

    def _corridors(self, stops: list[Place], top_ms: float | None) -> list[Corridor]:
        """One through all the stops. Where that needs a reversal, one from each to the next."""
        try:
            return [Corridor(self.graph, stops, top_ms)]
        except NoWay as failure:
            if len(stops) == 2:
                raise where_it_ends(self.graph, self.places, failure, stops[-1]) from None
        return [each for hop in pairwise(stops) for each in self._corridors(list(hop), top_ms)]

    def between(self, names: Sequence[str], top_ms: float | None, runs_both_ways: bool) -> Mapped:
        """The quickest way through these places. A run on it halts only where it must reverse."""
        with about(self.file):
            stops = list(map(self.places.called, names))
            for before, after in pairwise(stops):
                require(before != after, f"the run goes from {before.name!r} to the same stop")
            require(stops[0] != stops[-1], f"the run starts and ends at {stops[0].name!r}")
            corridors = self._corridors(stops, top_ms)
        railway = Railway(self.places, {})
        for corridor in corridors:
            railway.add(corridor)
        line, assumed = railway.built(self.wishes(corridors, runs_both_ways))
        onward = (Call(each.ends[1].name, via=railway.via(*each.ends)) for each in corridors)
        return Mapped(line, (Call(stops[0].name), *onward), assumed)
