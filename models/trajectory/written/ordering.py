"""The signalling of the written MILP: who takes each block first, and each station's tracks."""

from typing import Any

from railopt.models.programmes.written import Rows, add_families, binaries, variables
from railopt.models.trajectory.lags import least_lags
from railopt.models.trajectory.sequencing import Handover
from railopt.models.trajectory.written.meetings import Meetings


def add_ordering(model: Any, meetings: Meetings) -> None:
    any_time = model.time[meetings.names.nodes[0]].bounds
    model.claim = variables(
        {meetings.names.reservations[each]: any_time for each in followers_of(meetings)},
        "When a journey must have a block or else brake for it: the start of its blocking time",
    )
    model.first = binaries(
        (turn.key for turn in meetings.turns), "1 if the one journey takes a place before the other"
    )
    model.apart = binaries(
        (stay.key for stay in meetings.stays),
        "1 only if the one journey has left a station's track before the other needs one",
    )
    add_families(model, meetings, *FAMILIES)


def followers_of(meetings: Meetings) -> list[int]:
    """The reservations that may have to wait for another."""
    handovers = [each for turn in meetings.turns + meetings.stays for each in turn.handovers]
    return sorted({each.follower for each in handovers + meetings.in_line})


def _waits(model: Any, meetings: Meetings, handover: Handover, binary: Any = 1) -> Any:
    """The follower claims a block only after the leader has cleared it, if the binary is 1."""
    layout, names = meetings.layout, meetings.names
    cleared = model.time[names.nodes[layout.reservations.clear[handover.leader]]]
    claimed = model.claim[names.reservations[handover.follower]]
    gap_s = layout.handover_s(*handover)
    most_s = gap_s + cleared.ub - claimed.lb
    return claimed - cleared >= gap_s - most_s * (1 - binary)


def approach(model: Any, meetings: Meetings) -> Rows:
    """At its claim a train is on or under its braking curve, so it needs a least time to go on."""
    if followers := followers_of(meetings):
        nodes, lags_s = (table.tolist() for table in least_lags(meetings.layout).plain())
    for follower in followers:
        key = meetings.names.reservations[follower]
        for node, lag_s in dict(zip(nodes[follower], lags_s[follower], strict=True)).items():
            ahead = meetings.names.nodes[node]
            yield (*key, ahead[1]), model.time[ahead] - model.claim[key] >= lag_s


def one_goes_first(model: Any, meetings: Meetings) -> Rows:
    """Of two journeys at a place where neither can pass, one is first."""
    for turn in meetings.turns[::2]:
        yield turn.key, model.first[turn.key] + model.first[turn.reverse] == 1


def block_handover(model: Any, meetings: Meetings) -> Rows:
    """The second journey gets each block of a place only after the first has cleared it."""
    for turn in meetings.turns:
        for handover in turn.handovers:
            yield (
                handover_key(meetings, handover),
                _waits(model, meetings, handover, model.first[turn.key]),
            )


def listed_order(model: Any, meetings: Meetings) -> Rows:
    """Where the order is listed, each journey gets a block after the one before it."""
    for handover in meetings.in_line:
        yield handover_key(meetings, handover), _waits(model, meetings, handover)


def track_handover(model: Any, meetings: Meetings) -> Rows:
    """Two journeys are apart in a station only if the one has left before the other needs it."""
    for stay in meetings.stays:
        (handover,) = stay.handovers
        yield (
            handover_key(meetings, handover),
            _waits(model, meetings, handover, model.apart[stay.key]),
        )


def station_tracks(model: Any, meetings: Meetings) -> Rows:
    """Of one journey more than a station has tracks, some two are apart."""
    labels = meetings.names.reservations
    for number, (crowd, pairs) in enumerate(meetings.crowds()):
        key = labels[crowd[0]][1], *(labels[each][0] for each in crowd), number
        yield key, sum(model.apart[pair] for pair in pairs) >= 1


def handover_key(meetings: Meetings, handover: Handover) -> tuple[str, ...]:
    """The two journeys and the block. A block that the leader comes back to is named twice."""
    (leader, left), (follower, taken) = (meetings.names.reservations[each] for each in handover)
    return (leader, follower, taken) if left == taken else (leader, follower, left, taken)


FAMILIES = (approach, one_goes_first, block_handover, listed_order, track_handover, station_tracks)
