"""Speed limits that overlap or leave gaps, as a line's own limits and its restrictions."""

import warnings
from collections.abc import Callable, Sequence
from itertools import pairwise

from railopt.models.errors import InputWarning, require
from railopt.models.railway.line import Restriction

Steps = tuple[tuple[float, float], ...]


def settled_limits(
    limits: Sequence[Restriction], length_m: float, place: Callable[[float], float] = float
) -> tuple[Steps, tuple[Restriction, ...]]:
    """In a gap the lower of the limits on its two sides holds. `place` is for messages."""
    edges = sorted(
        {
            0.0,
            length_m,
            *(at for each in limits for at in (each.from_m, each.to_m) if at < length_m),
        }
    )
    waiting, open_ones, speeds = sorted(limits, key=lambda each: -each.from_m), [], list[float]()
    for at_m in edges[:-1]:
        while waiting and waiting[-1].from_m <= at_m:
            open_ones.append(waiting.pop())
        open_ones = [each for each in open_ones if each.to_m > at_m]
        for_all = [each.speed_ms for each in open_ones if not (each.direction or each.category)]
        speeds.append(min(for_all, default=max((each.speed_ms for each in open_ones), default=0.0)))
    require(bool(speeds) and speeds[0] > 0, f"speed limits: the first must start at {place(0):g} m")
    for at, (start, end) in enumerate(pairwise(edges)):
        if not speeds[at]:
            speeds[at] = min(speed for speed in speeds[at - 1 : at + 2] if speed)
            gap = f"no speed limit covers {place(start):g} m to {place(end):g} m"
            warnings.warn(f"{gap}, so the lower of those beside it holds there", InputWarning, 2)
    starts = {each.from_m for each in limits if not (each.direction or each.category)}
    steps = tuple(
        (at_m, speed)
        for at_m, speed, before in zip(edges, speeds, [0.0, *speeds], strict=False)
        if speed != before or at_m in starts
    )
    return steps, tuple(each for each in limits if each.direction or each.category)
