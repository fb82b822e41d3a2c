"""The proven lower envelope of a front: no plan lies under it, at a point or between two."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.answer import Answer
from railopt.solvers.trajectory.planner.front import Support


def limit_s(result: Answer) -> float | None:
    """What a point may spend, if its bound holds however that is shared out."""
    instance = result.instance
    if not isinstance(instance, TrajectoryInstance) or instance.supply:
        return None
    if instance.objective.budget_s is not None:
        return instance.objective.budget_s
    # A shifted train's running time is not its time on the way, which is what its own limit holds.
    is_firm = not (instance.objective.allows_lateness or instance.shift_s)
    is_lone = len(instance.journeys) == 1 and is_firm
    return instance.journeys[0].running_time_s if is_lone else None


def _supports(result: Answer) -> Iterator[Support]:
    if result.bound is None or not isinstance(instance := result.instance, TrajectoryInstance):
        return
    prices = instance.objective
    price = prices.per_second + prices.per_delay_second
    if "support" in result.details:
        yield Support(**result.details["support"])
    if (most_s := limit_s(result)) is not None:
        yield Support(-math.inf, most_s, 0.0, result.bound)
    elif price and prices.per_kwh and not (prices.targets or instance.supply):
        yield Support(-math.inf, math.inf, price / prices.per_kwh, result.bound / prices.per_kwh)


def envelope_of(results: Sequence[Answer], across: Sequence[float]) -> list[tuple[float, float]]:
    """Its corners over the range of `across`, each in seconds and kWh. A step has two."""
    supports = [support for result in results for support in _supports(result)]
    ends = {*across, *(end for support in supports for end in support[:2])}
    corners: list[tuple[float, float]] = []
    for low, high in pairwise(sorted(end for end in ends if min(across) <= end <= max(across))):
        lines = [each for each in supports if each.from_s <= low and high <= each.to_s]
        level = [(max((each.least for each in lines if not each.price), default=-math.inf), 0.0)]
        sloped = [(each.least, each.price) for each in lines if each.price]
        # Only a line that is above all the others' lowest ends can show here.
        floor = max(least - price * high for least, price in level + sloped)
        shown = [(least, price) for least, price in level + sloped if least - price * low >= floor]
        crossings = (
            (a[0] - b[0]) / (a[1] - b[1]) for a, b in combinations(shown, 2) if a[1] != b[1]
        )
        for at in sorted({low, high, *(at for at in crossings if low < at < high)}):
            corner = at, max(least - price * at for least, price in shown)
            if math.isfinite(corner[1]) and corner not in corners[-1:]:
                corners.append(corner)
    return corners
