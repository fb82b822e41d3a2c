"""Changes to an instance whose effect on its optimum is known without solving it."""

from dataclasses import replace

from railopt import Connection, JourneyPlan, Line, Stop, TrajectoryPlan

TIMES = ("arrival_s", "departure_s", "earliest_arrival_s", "latest_departure_s")


class Twin:
    """The same problem renamed, permuted, mirrored, at another hour, and in another currency."""

    def __init__(self, instance, random):
        first_s = min(
            getattr(call, key) or 0.0
            for journey in instance.journeys
            for call in journey.calls
            for key in TIMES
            if getattr(call, key) is not None or (call, key) == (journey.calls[0], "departure_s")
        )
        hours_s = [0.0, 86_400.0 - 60] if first_s else [5 * 3600.0, 86_400.0 - 60]
        self.later_s = float(random.choice(hours_s)) - int(first_s)
        self.factor = 1.0 if instance.objective.targets else float(random.choice([0.01, 7, 300]))
        self._names = {each.name: f"~{99 - at}" for at, each in enumerate(instance.journeys)}
        twin = _renamed(_repriced(instance, self.factor), self._names)
        journeys = [journey.later_by(self.later_s) for journey in twin.journeys]
        if instance.free_order:
            journeys = [journeys[at] for at in random.permutation(len(journeys))]
        closures = [
            replace(each, start_s=each.start_s + self.later_s, end_s=each.end_s + self.later_s)
            for each in twin.closures
        ]
        twin = replace(twin, journeys=journeys, closures=closures)
        # A supply's sections are measured from the start of each link.
        self.instance = twin if instance.supply else _mirrored(twin)

    def there(self, plan):
        return _moved(plan, self._names, self.later_s)

    def back(self, plan):
        return _moved(plan, {new: old for old, new in self._names.items()}, -self.later_s)


def _moved(plan, names, later_s):
    return TrajectoryPlan(
        [
            JourneyPlan(
                names[each.journey],
                [replace(move, departure_s=move.departure_s + later_s) for move in each.movements],
                each.tracks,
            )
            for each in plan.journeys
        ]
    )


def _repriced(instance, factor):
    keys = ("per_kwh", "per_second", "per_delay_second", "per_peak_kw")
    prices = {key: factor * getattr(instance.objective, key) for key in keys}
    return replace(instance, objective=replace(instance.objective, **prices))


def _renamed(instance, names):
    journeys = [
        replace(each, name=names[each.name], follows=tuple(map(names.get, each.feeders)))
        for each in instance.journeys
    ]
    connections = [
        replace(each, from_journey=names[each.from_journey], to_journey=names[each.to_journey])
        for each in instance.connections
    ]
    return replace(instance, journeys=journeys, connections=connections)


def _mirrored(instance):
    if isinstance(instance.line, Line):
        return replace(instance, line=_mirrored_line(instance.line))
    links = [_mirrored_line(link) for link in instance.line.links]
    return replace(instance, line=replace(instance.line, links=links))


def _mirrored_line(line):
    """The same track, measured from its other end."""
    length = line.length_m
    other_way = {"": "", "forward": "backward", "backward": "forward"}

    def steps(own, sign):
        ends = [*(start for start, _ in own[1:]), length]
        return [(length - end, sign * value) for (_, value), end in zip(own, ends, strict=True)]

    def turned(span, **more):
        return replace(span, from_m=length - span.to_m, to_m=length - span.from_m, **more)

    return replace(
        line,
        speed_limits=steps(line.speed_limits, 1)[::-1],
        gradients=steps(line.gradients, -1)[::-1],
        curves=[
            type(c)(length - c.end_m, length - c.start_m, c.end_curvature, c.start_curvature)
            for c in line.curves[::-1]
        ],
        stops=[Stop(stop.name, length - stop.position_m) for stop in line.stops[::-1]],
        block_boundaries_m=[length - at for at in line.block_boundaries_m[::-1]],
        restrictions=[turned(r, direction=other_way[r.direction]) for r in line.restrictions],
        neutral_sections=[(length - end, length - start) for start, end in line.neutral_sections],
        tunnels=[turned(tunnel) for tunnel in line.tunnels],
        timing_points=(),
    )


def stricter(instance, random):
    """An instance on the same cells, each of whose plans is also one of this instance."""
    changes = [_wider_margin, _other_prices, _sooner_due]
    changes += [_in_listed_order] * (instance.free_order and len(instance.journeys) > 1)
    changes += [_longer_turnrounds] * any(journey.follows for journey in instance.journeys)
    changes += [_less_shift] * bool(instance.shift_s)
    changes += [_one_more_connection] * bool(_possible_connections(instance))
    return changes[random.integers(len(changes))](instance)


def _wider_margin(instance):
    return replace(instance, block_margin_s=instance.block_margin_s + 3)


def _other_prices(instance):
    prices = instance.objective
    dearer = replace(prices, per_kwh=prices.per_kwh + 0.05, per_second=prices.per_second + 0.002)
    return replace(instance, objective=dearer)


def _sooner_due(instance):
    first, *others = instance.journeys
    last = first.calls[-1]
    if last.arrival_s is None or last.earliest_arrival_s is not None:
        return _wider_margin(instance)
    sooner = replace(first, calls=[*first.calls[:-1], replace(last, arrival_s=last.arrival_s - 1)])
    return replace(instance, journeys=[sooner, *others])


def _in_listed_order(instance):
    return replace(instance, free_order=False)


def _longer_turnrounds(instance):
    journeys = [
        replace(each, turnround_s=each.turnround_s + 15) if each.follows else each
        for each in instance.journeys
    ]
    return replace(instance, journeys=journeys)


def _less_shift(instance):
    return replace(instance, shift_s=instance.shift_s / 2)


def _possible_connections(instance):
    return [
        Connection(feeder.name, waiter.name, stop, 5)
        for at, feeder in enumerate(instance.journeys)
        for waiter in instance.journeys[at + 1 :]
        for stop in instance.stop_names(feeder)[1:]
        if stop in instance.stop_names(waiter)[:-1]
    ]


def _one_more_connection(instance):
    more = _possible_connections(instance)[0]
    return replace(instance, connections=[*instance.connections, more])
