"""Whatever users name as their instance, as the instance itself."""

from dataclasses import replace

from railopt.instances.documents import about
from railopt.instances.files import (
    DEFAULT_INSTANCE,
    read_instance,
)
from railopt.instances.native.railway_files import FilePath, read_line, read_train
from railopt.instances.plausibility import doubt_fit
from railopt.instances.tables.leftovers import read_together
from railopt.instances.timetables import timetabled
from railopt.models.errors import InputError, require
from railopt.models.problem import Instance
from railopt.models.railway import Line, Train
from railopt.models.trajectory.instance import TrajectoryInstance, single_run
from railopt.models.units import KMH
from railopt.solvers.driving_tables import completed

Source = Instance | FilePath | None


def load(
    instance: Source = None,
    *,
    track: Line | FilePath | None = None,
    train: Train | FilePath | None = None,
    timetable: FilePath | None = None,
    from_stop: str | int | None = None,
    to_stop: str | int | None = None,
    time_s: float | None = None,
    supplement_percent: float | None = None,
    start_speed_kmh: float | None = None,
    end_speed_kmh: float | None = None,
    gradient: str | None = None,
) -> Instance:
    """An instance by name or path, or one that is made from a track and a train.

    Args:
        instance: An instance, a bundled name or a file. `ditto-pair` by default.
        track: A line, or its file, in place of an instance.
        train: The train for that line, or its file. Alone it makes one run, halting at every stop.
        timetable: A table of journeys, or a TTOBench journey, for the train to run instead.
        from_stop: Where the run starts: a name, or an index from 0. The first stop by default.
        to_stop: Where it ends. The last stop by default.
        time_s: The running time, in seconds. It also replaces a named instance's timetable.
        supplement_percent: The same, as per cent over flat out. 10 by default for a run.
        start_speed_kmh: The speed at the start, in km/h. 0 by default.
        end_speed_kmh: The speed at the end, in km/h. 0 by default.
        gradient: `head` or `whole_train`, where it acts. By default as the instance says.
    """
    run = from_stop, to_stop, time_s, supplement_percent, start_speed_kmh, end_speed_kmh
    with read_together():
        loaded = _loaded(instance, track, train, timetable, *run)
    if isinstance(loaded, TrajectoryInstance) and not isinstance(instance, Instance):
        doubt_fit(loaded)
    if gradient is None:
        return loaded
    where = gradient.strip().lower().replace("-", "_")
    require(
        where in ("head", "whole_train"), f"gradient: must be head or whole-train, not {gradient!r}"
    )
    if not isinstance(loaded, TrajectoryInstance):
        raise InputError(f"gradient: the {loaded.problem} problem has no such choice")
    return replace(loaded, gradient_whole_train=where == "whole_train")


def _loaded(
    instance: Source,
    track: Line | FilePath | None,
    train: Train | FilePath | None,
    timetable: FilePath | None,
    from_stop: str | int | None,
    to_stop: str | int | None,
    time_s: float | None,
    supplement_percent: float | None,
    start_speed_kmh: float | None,
    end_speed_kmh: float | None,
) -> Instance:
    if track is not None or train is not None or timetable is not None:
        require(instance is None, "give an instance, or a track and a train, but not both")
        if track is None or train is None:
            raise InputError("a track needs a train, and a train needs a track; give both")
        line = track if isinstance(track, Line) else read_line(track)
        train = train if isinstance(train, Train) else read_train(train)
        if timetable is not None:
            run = (from_stop, to_stop, time_s, supplement_percent, start_speed_kmh, end_speed_kmh)
            require(run == (None,) * 6, "a timetable has its own stops, times and speeds")
            return timetabled(line, train, timetable)
        return single_run(
            line,
            train,
            from_stop=from_stop,
            to_stop=to_stop,
            time_s=time_s,
            supplement_percent=supplement_percent,
            start_speed_ms=(start_speed_kmh or 0.0) * KMH,
            end_speed_ms=(end_speed_kmh or 0.0) * KMH,
        )
    require(
        (from_stop, to_stop, start_speed_kmh, end_speed_kmh) == (None,) * 4,
        "stops and speeds go with a track and a train; an instance has its own",
    )
    if isinstance(instance, Instance):
        instance = completed(instance)
    else:
        source, instance = (
            instance,
            read_instance(DEFAULT_INSTANCE if instance is None else instance),
        )
        with about(source):
            instance = completed(instance)
    if time_s is None and supplement_percent is None:
        return instance
    if not isinstance(instance, TrajectoryInstance):
        raise InputError(f"the {instance.problem} problem takes no running time or supplement")
    return instance.retimed(time_s, supplement_percent)
