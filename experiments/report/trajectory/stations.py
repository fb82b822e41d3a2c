"""Each station's tracks over time: as a table, as a figure, and in words."""

from collections import defaultdict
from typing import TYPE_CHECKING

from railopt.experiments.report.formatting import Row
from railopt.experiments.report.plots.canvas import as_typed, canvas, legend
from railopt.experiments.report.trajectory.tables import track_name, turns_of
from railopt.experiments.report.trajectory.time_distance import label_times
from railopt.models.errors import first_few
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.railway.network import Station, Track
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.units import clock

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TRACKS, _MOST_LABELLED, _MOST_NAMED = 60, 120, 5
_INCHES_A_TRACK, _LEAST_INCHES = 0.26, 2.5


def has_tracks_to_show(instance: TrajectoryInstance) -> bool:
    is_signalled = instance.signalling.system != "none"
    return is_signalled and any(each.track_count > 1 for each in instance.network.stations)


def track_rows(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[Row]:
    """A row for each time that a track is held, by station, track and time."""
    ranks = {f"station {each.name}": at for at, each in enumerate(instance.network.stations)}
    turns = [each for each in turns_of(instance, replay) if each.blocking.use.block.name in ranks]
    turns.sort(key=lambda each: (ranks[each.blocking.use.block.name], str(track_name(each))))
    return [
        {
            "station": turn.blocking.use.block.name.removeprefix("station "),
            "track": track_name(turn),
            "train": instance.journeys[turn.blocking.train].name,
            "from": clock(round(turn.blocking.from_s)),
            "until": clock(round(turn.blocking.until_s)),
            "from_s": turn.blocking.from_s,
            "until_s": turn.blocking.until_s,
        }
        for turn in turns
    ]


def _main_track(station: Station) -> Track:
    """The first of its fastest."""
    return max(station.listed, key=lambda track: track.speed_ms or float("inf"))


def loop_words(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[str]:
    """Who takes a track that is slower or shorter than the station's main one."""
    taken = []
    for trace in replay.traces:
        for stopover in trace.route.stopovers:
            track, main = (
                stopover.taken,
                _main_track(instance.network.station_named[stopover.station]),
            )
            if track.speed_ms != main.speed_ms or track.length_m < main.length_m:
                text = f"{trace.journey} takes {track.name!r} at {stopover.station}"
                taken.append((trace.moves_on_s(stopover.at_m), text))
    if not taken:
        return []
    return [f"Loops: {first_few([text for _, text in sorted(taken)], _MOST_NAMED)}."]


def draw_tracks(instance: TrajectoryInstance, replay: TrajectoryReplay) -> "Figure":
    """A line for each track, with a bar for each train that holds it."""
    rows = track_rows(instance, replay)
    by_track = defaultdict[str, list[Row]](list)
    for row in rows:
        by_track[f"{row['station']}, {row['track']}"].append(row)
    shown = list(by_track)[:_MOST_TRACKS]
    height = max(_INCHES_A_TRACK * len(shown), _LEAST_INCHES)
    figure, (panel,) = canvas(instance.name, 1, height)
    kinds = {journey.name: journey.train.name for journey in instance.journeys}
    colours = {kind: f"C{at % 10}" for at, kind in enumerate(dict.fromkeys(kinds.values()))}
    for place, track in enumerate(shown):
        for row in by_track[track]:
            kind, held_s = kinds[row["train"]], row["until_s"] - row["from_s"]
            style = {"color": colours[kind], "label": as_typed(kind), "height": 0.6}
            panel.barh(place, held_s, left=row["from_s"], **style)
            if len(rows) <= _MOST_LABELLED:
                name = as_typed(f" {row['train']}")
                panel.text(row["until_s"], place, name, va="center", fontsize="x-small")
    panel.set_yticks(range(len(shown)), list(map(as_typed, shown)), fontsize="small")
    panel.invert_yaxis()
    traces = replay.traces
    label_times(panel, max(each.times_s[-1] for each in traces) - min(t.times_s[0] for t in traces))
    left_out = len(by_track) - len(shown)
    panel.set_xlabel(
        "Time of day" + (f". The table has {left_out} more tracks" if left_out else "")
    )
    legend(figure, panel)
    return figure
