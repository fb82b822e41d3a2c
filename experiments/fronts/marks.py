"""What is marked at each point of a front: its order, its price, and whether it is dominated."""

from collections.abc import Hashable, Sequence
from itertools import groupby

import numpy as np

from railopt.experiments.report.formatting import Row
from railopt.models.arrays import Floats
from railopt.models.judge.trajectory.occupation import blocking_times
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.answer import Answer

# Points that differ by less than this share of the front's size are the same.
_SAME = 1e-6


def order_of(result: Answer) -> Hashable:
    """The trains of each single-track block, as they take it in turn."""
    instance, replay = result.instance, result.replay
    if not (isinstance(instance, TrajectoryInstance) and isinstance(replay, TrajectoryReplay)):
        return None
    if not instance.free_order or instance.signalling.system == "none":
        return None
    users: dict[Hashable, list[int]] = {}
    for each in sorted(blocking_times(replay.traces), key=lambda each: each.until_s):
        if each.use.block.tracks == 1:
            users.setdefault(each.use.block, []).append(each.train)
    return frozenset((block, tuple(trains)) for block, trains in users.items())


def _dominated(points: Floats) -> list[bool]:
    noise = _SAME * np.abs(points).max(axis=0)
    return [
        bool(((points <= point + noise).all(axis=1) & (points < point - noise).any(axis=1)).any())
        for point in points
    ]


def _prices(points: Floats, orders: Sequence[int], dominated: Sequence[bool]) -> Floats:
    """The slope through the neighbours in the same order. A lone point takes those it has."""
    _, distinct = np.unique(points[:, 0].round(3), return_index=True)
    kept = [at for at in distinct.tolist() if not dominated[at]]
    prices = np.full(len(points), np.nan)
    for run in [kept, *(list(own) for _, own in groupby(kept, key=orders.__getitem__))]:
        if len(run) > 1:
            prices[run] = -np.gradient(points[run, 1], points[run, 0])
    return prices


def marks_of(results: Sequence[Answer], axes: Sequence[str]) -> list[Row]:
    """For one method's points. Orders are numbered as they first appear."""
    found = [result for result in results if result.ok]
    if not found:
        return [{} for _ in results]
    points = np.array([[result.figures[key] for key in axes] for result in found], float)
    numbers: dict[Hashable, int] = {}
    orders = [numbers.setdefault(order_of(result), len(numbers) + 1) for result in found]
    dominated = _dominated(points)
    rows: list[Row] = [{"dominated": each} for each in dominated]
    prices = _prices(points, orders, dominated).tolist()
    for at, row in enumerate(rows):
        if axes[0].endswith("_s"):
            row["kwh_a_second"] = None if np.isnan(prices[at]) else prices[at]
        if None not in numbers:
            row |= {"order": orders[at], "order_changes": orders[at] != orders[max(at - 1, 0)]}
    marked = iter(rows)
    return [next(marked) if result.ok else {} for result in results]
