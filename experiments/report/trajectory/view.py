"""Which tables and figures a trajectory plan has."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from railopt.experiments.report.formatting import Drawings, Makers
from railopt.experiments.report.trajectory import tables
from railopt.experiments.report.trajectory.feeds import route_rows
from railopt.experiments.report.trajectory.speed import draw_speeds
from railopt.experiments.report.trajectory.stations import (
    draw_tracks,
    has_tracks_to_show,
    track_rows,
)
from railopt.experiments.report.trajectory.time_distance import draw_time_distance
from railopt.experiments.report.trajectory.timetable import timetable_rows
from railopt.experiments.report.trajectory.waits import wait_table
from railopt.instances.public.osm import CREDIT
from railopt.models.errors import counted
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.units import KM

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def size(instance: TrajectoryInstance) -> str:
    trains = len(instance.journeys)
    longest = max(instance.route(journey).length_m for journey in instance.journeys)
    return f"{counted(trains, 'train')}, {longest / KM:.3g} km"


def makers(instance: TrajectoryInstance, replay: TrajectoryReplay) -> Makers:
    found: Makers = {
        "legs": partial(tables.leg_rows, instance, replay),
        "driving": partial(tables.driving_rows, instance, replay),
        "profile": partial(tables.profile_frame, replay),
        "blocks": partial(tables.block_rows, instance, replay),
    }
    if replay.ok and instance.service:
        found = {"routes": partial(route_rows, instance, replay)} | found
    if points := tables.point_rows(instance, replay):
        found["points"] = points.copy
    if replay.ok:
        found["trains"] = partial(tables.train_rows, instance, replay)
        found["timetable"] = partial(timetable_rows, instance, replay)
    if replay.ok and len(instance.journeys) > 1:
        found["waits"] = partial(wait_table, instance, replay)
    if replay.ok and has_tracks_to_show(instance):
        found["tracks"] = partial(track_rows, instance, replay)
    return found


def drawings(instance: TrajectoryInstance, replays: dict[str, TrajectoryReplay]) -> Drawings:
    """`replays` are by method, best first. With several trains, their graph is the main figure."""
    best = next(iter(replays.values()))
    speed: Drawings = {"speed": lambda: draw_speeds(instance, replays)}
    graph: Drawings = {"time-distance": lambda: draw_time_distance(instance, best.traces)}
    if best.ok and has_tracks_to_show(instance):
        speed["tracks"] = lambda: draw_tracks(instance, best)
    found = graph | speed if instance.journeys[1:] else speed | graph
    if CREDIT in instance.source:
        return {name: partial(_credited, draw) for name, draw in found.items()}
    return found


def _credited(draw: Callable[[], "Figure"]) -> "Figure":
    figure = draw()
    figure.text(0.995, 0.003, f"Map data {CREDIT}", ha="right", va="bottom", fontsize="x-small")
    return figure
