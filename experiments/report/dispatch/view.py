"""Tables and figures of the dispatch problem."""

import math

from railopt.experiments.report.dispatch.plots import draw_delays, draw_resources
from railopt.experiments.report.formatting import Drawings, Row
from railopt.models.dispatch.instance import DispatchInstance
from railopt.models.judge.dispatch import DispatchReplay


def size(instance: DispatchInstance) -> str:
    return f"{len(instance.trains)} trains, {sum(map(len, instance.trains))} operations"


def rows(instance: DispatchInstance, replay: DispatchReplay) -> dict[str, list[Row]]:
    ends = {event.train: event.time for event in replay.plan.events}
    trains = [
        {"train": instance.train_name(at), "ends_s": ends.get(at), "delay_s": delay_s, "cost": cost}
        for at, (delay_s, cost) in enumerate(zip(replay.delays_s, replay.costs, strict=True))
    ]
    holdings = [
        {"resource": resource, "train": instance.train_name(train), "from_s": start}
        | {key: at if at < math.inf else None for key, at in (("until_s", end), ("free_s", free))}
        for resource, train, start, end, free in sorted(replay.holdings)
    ]
    events = [event._asdict() for event in replay.plan.events]
    return {"trains": trains, "resources": holdings, "events": events}


def drawings(instance: DispatchInstance, replays: dict[str, DispatchReplay]) -> Drawings:
    best = next(iter(replays.values()))
    used = {"resources": lambda: draw_resources(instance, best)} if best.holdings else {}
    return used | {"delay": lambda: draw_delays(instance, replays)}
