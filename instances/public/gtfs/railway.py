"""A level railway through the stations of a route, with a link for each branch."""

from collections.abc import Mapping
from itertools import accumulate, pairwise

import numpy as np
from scipy.sparse.csgraph import dijkstra

from railopt.models.railway import Line, Stop
from railopt.models.railway.network import Network

# A hop runs through other stations if the way through them is no longer than this many times it.
_DETOUR = 1.2


def _chains(lengths_m: np.ndarray) -> list[list[int]]:
    """From each end or fork to the next. What is then left over is rings."""
    left, degrees, chains = lengths_m > 0, (lengths_m > 0).sum(axis=1), []
    for start in np.argsort(degrees == 2, kind="stable").tolist():
        while left[start].any():
            chain = [start]
            while left[chain[-1]].any() and (len(chain) == 1 or degrees[chain[-1]] == 2):
                chain.append(int(left[chain[-1]].argmax()))
                left[chain[-2], chain[-1]] = left[chain[-1], chain[-2]] = False
            chains.append(chain)
    return chains


def railway_of(
    name: str,
    hops_m: Mapping[tuple[str, str], list[float]],
    limit_ms: float,
) -> Line | Network:
    """`hops_m` has the lengths that were found between each two stations, either way."""
    names = list(dict.fromkeys(station for pair in hops_m for station in pair))
    lengths_m, found = np.zeros((len(names), len(names))), dict[tuple[int, ...], list[float]]()
    for pair, own in hops_m.items():
        found.setdefault(tuple(sorted(map(names.index, pair))), []).extend(own)
    for (a, b), own in sorted(found.items(), key=lambda each: np.median(each[1])):
        length_m = max(round(float(np.median(own))), 2)
        if dijkstra(lengths_m, indices=a)[b] > _DETOUR * length_m:
            lengths_m[a, b] = lengths_m[b, a] = length_m
    chains, links = _chains(lengths_m), list[Line]()
    for chain in chains:
        positions_m = list(
            accumulate((float(lengths_m[hop]) for hop in pairwise(chain)), initial=0.0)
        )
        stops = tuple(Stop(names[at], at_m) for at, at_m in zip(chain, positions_m, strict=True))
        own_name = f"{stops[0].name} to {stops[-1].name} ({len(links) + 1})" if chains[1:] else name
        links.append(
            Line(own_name, positions_m[-1], ((0.0, limit_ms),), stops=stops, double_track=True)
        )
    return Network(tuple(links)) if links[1:] else links[0]
