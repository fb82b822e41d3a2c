"""What there is to say of a plan for a feed: against its booked times, and route by route."""

from functools import lru_cache

import numpy as np

from railopt.experiments.report.formatting import Row
from railopt.experiments.report.trajectory.tables import energy_kwh
from railopt.experiments.report.trajectory.timetable import call_times_s
from railopt.instances.public.gtfs.origin import Origin
from railopt.instances.public.gtfs.writing import routes_of
from railopt.models.errors import counted
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.railway.timetable import Service
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.trajectory.traffic.drivers import SteadyLegs, steady_energy_kwh


@lru_cache(maxsize=1)
def route_rows(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[Row]:
    """Each route's net energy, beside that of holding a steady speed to the booked times."""
    service = instance.service
    assert service
    known: SteadyLegs = {}
    energies = {
        journey.name: (steady_energy_kwh(instance, journey, known), energy_kwh(journey, trace))
        for journey, trace in zip(instance.journeys, replay.traces, strict=True)
    }
    routes, route_of = routes_of(instance, service)
    rows = []
    for route, name, _ in routes:
        pairs = [pair for key, pair in energies.items() if route_of[key] == route]
        if pairs:
            steady_kwh, planned_kwh = np.sum(pairs, axis=0).tolist()
            saved = 100 * (1 - planned_kwh / steady_kwh) if steady_kwh > 0 else None
            row: Row = {"route": route, "name": name, "trips": len(pairs), "steady_kwh": steady_kwh}
            rows.append(row | {"energy_kwh": planned_kwh, "saved_percent": saved})
    return rows


def _of_what_moved(service: Service) -> list[str]:
    moves_s = [moved_s for _, moved_s in service.moved_s]
    if not moves_s:
        return []
    calls = sum(int(np.count_nonzero(moved_s)) for moved_s in moves_s)
    most_s = max(abs(seconds) for moved_s in moves_s for seconds in moved_s)
    line = f"The published times cannot all be kept: {counted(calls, 'call')} of "
    line += f"{counted(len(moves_s), 'trip')} moved, by up to {most_s:g} s"
    late_s = [moved_s[-1] for moved_s in moves_s if moved_s[-1] > 0]
    if late_s:
        return [f"{line}. The terminus is up to {max(late_s):g} s late on {len(late_s):,} of them."]
    return [f"{line}, and every terminus is on time."]


def _of_other_days(
    instance: TrajectoryInstance, replay: TrajectoryReplay, service: Service
) -> list[str]:
    origin = service.origin
    if not isinstance(origin, Origin):
        return []
    moved = [
        name
        for name, times_s in call_times_s(instance, replay.plan).items()
        if name in origin.trips
        and times_s.shape == origin.trips[name].times_s.shape
        and (abs(times_s - origin.trips[name].times_s) > 0).any()
    ]
    days = origin.other_days(moved, service.date)
    return (
        [f"Times change on {counted(len(moved), 'trip')}, which the feed also runs on {days}."]
        if days
        else []
    )


def feed_words(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[str]:
    """What moved, what was assumed, and which other days a new feed would change."""
    service = instance.service
    assert service
    assumed = [f"Assumed: {'; '.join(instance.reconstructed)}."] if instance.reconstructed else []
    return [*_of_what_moved(service), *assumed, *_of_other_days(instance, replay, service)]
