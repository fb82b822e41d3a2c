"""The listed tracks in the written MILP: which one each journey takes, and what follows from it."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from railopt.models.programmes.written import Rows, add_families, binaries
from railopt.models.trajectory.sequencing import Handover
from railopt.models.trajectory.stays import Berth, Stay, stays_of, visit_names
from railopt.models.trajectory.written.meetings import Meetings
from railopt.models.trajectory.written.ordering import handover_key

# A journey, a station and a track.
TrackKey = tuple[str, str, str]


class Tracks:
    """A layout's stays. Each goes by the name of its first journey."""

    def __init__(self, meetings: Meetings) -> None:
        self.meetings = meetings
        self.layout = meetings.layout
        self.stays = stays_of(self.layout)

    def key(self, stay: Stay, berth: Berth, which: int = 0) -> TrackKey:
        """With the name of `which` of its journeys."""
        train, visit = stay.visits[which]
        station = visit_names(self.layout.routes[train])[visit]
        return self.layout.instance.journeys[train].name, station, berth.name

    def berths(self) -> Iterator[tuple[Stay, Berth]]:
        return ((stay, berth) for stay in self.stays for berth in stay.berths)


def add_tracks(model: Any, tracks: Tracks) -> None:
    keys = (
        tracks.key(stay, berth, which)
        for stay, berth in tracks.berths()
        for which in range(len(stay.visits))
    )
    model.track = binaries(keys, "1 if a journey takes this one of a station's listed tracks")
    add_families(model, tracks, *FAMILIES)


def one_track(model: Any, tracks: Tracks) -> Rows:
    """A journey takes one of a station's tracks. Where it calls, that has a platform."""
    for stay in tracks.stays:
        keys = [tracks.key(stay, berth) for berth in stay.berths]
        yield keys[0][:2], sum(model.track[key] for key in keys) == 1


def unit_keeps_its_track(model: Any, tracks: Tracks) -> Rows:
    """A unit that turns round or divides leaves from the track that it came in on."""
    for stay, berth in tracks.berths():
        keys = [tracks.key(stay, berth, which) for which in range(len(stay.visits))]
        for before, after in pairwise(keys):
            yield after, model.track[after] == model.track[before]


def track_speed(model: Any, tracks: Tracks) -> Rows:
    """A train keeps to its track's speed while any of it is on that track."""
    layout, nodes = tracks.layout, tracks.meetings.names.nodes
    for stay, berth in tracks.berths():
        key = tracks.key(stay, berth)
        for number, leg in berth.slowed.items():
            for node, top in enumerate(leg.ceiling.tolist(), layout.leg_node_starts[number]):
                is_on_it = any(first <= node <= last for first, last in berth.zones)
                less = (float(layout.ceiling[node]) ** 2 - top**2) / 2
                if is_on_it and less > 0:
                    most = top**2 / 2 + less * (1 - model.track[key])
                    yield (*key, *nodes[node]), model.kinetic[nodes[node]] <= most


def one_train_a_track(model: Any, tracks: Tracks) -> Rows:
    """Two journeys that take the same track are apart, and in their order if that is listed."""
    meetings, is_free = tracks.meetings, tracks.layout.instance.free_order
    stay_at = {stay.reservation: stay for stay in tracks.stays}
    for turn in meetings.stays[::2]:
        one, other = (stay_at.get(reservation) for reservation in turn.handovers[0])
        if one is None or other is None:
            continue
        apart = model.apart[turn.key] + (model.apart[turn.reverse] if is_free else 0)
        for berth in one.berths:
            if any(each.block == berth.block for each in other.berths):
                on_it = model.track[tracks.key(one, berth)] + model.track[tracks.key(other, berth)]
                yield (*turn.key, berth.name), apart >= on_it - 1


def overhang(model: Any, tracks: Tracks) -> Rows:
    """A train that is longer than its track hands the blocks behind it on when its tail is out."""
    meetings, names = tracks.meetings, tracks.meetings.names
    after: dict[int, list[tuple[Handover, Any]]] = {}
    for handover in meetings.in_line:
        after.setdefault(handover.leader, []).append((handover, 1))
    for turn in meetings.turns:
        for handover in turn.handovers:
            after.setdefault(handover.leader, []).append((handover, model.first[turn.key]))
    for stay, berth in tracks.berths():
        key = tracks.key(stay, berth)
        for reservation, node in berth.overhangs:
            for handover, is_first in after.get(reservation, ()):
                cleared = model.time[names.nodes[node]]
                claimed = model.claim[names.reservations[handover.follower]]
                gap_s = tracks.layout.handover_s(*handover)
                lifted_s = (gap_s + cleared.ub - claimed.lb) * (2 - is_first - model.track[key])
                row = claimed - cleared >= gap_s - lifted_s
                yield (*handover_key(meetings, handover), *key[1:]), row


FAMILIES = (one_track, unit_keeps_its_track, track_speed, one_train_a_track, overhang)
