"""Where each journey's calls may move, around the times that it has with nothing moved."""

import math
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.trajectory.deadlines import booked_arrivals, longest_s, windows_of
from railopt.models.trajectory.layout import Layout
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.sharing.library import Library
from railopt.solvers.trajectory.sharing.tuning import TUNING

# A call this near to its booked time is moved from that.
_ON_TIME_S = 0.6


class Trip(NamedTuple):
    """`calls` are the nodes of its departures and arrivals. `times_s` has a column for each move.

    `room`, `longer` and `numbers` are as the functions in `paths` take them.
    """

    train: int
    calls: Ints
    times_s: Floats
    allowed: Flags
    room: Ints
    longer: int
    numbers: Ints


def moves_s(layout: Layout) -> Ints:
    """The seconds by which a call can be moved."""
    reach_s = math.floor(layout.instance.shift_s) or TUNING.reach_s
    steps = TUNING.fewest_steps if len(layout.legs) > TUNING.large_day else TUNING.most_steps
    step_s = math.ceil(reach_s / steps)
    return step_s * np.arange(-(reach_s // step_s), reach_s // step_s + 1)


def trip_of(layout: Layout, run: Run, train: int, library: Library) -> Trip | None:
    """None for a journey that stands between its calls or has windows or closures. It stays."""
    instance, journey = layout.instance, layout.instance.journeys[train]
    first, last = layout.journey_leg_starts[train : train + 2]
    calls, moves = layout.call_nodes[2 * first : 2 * last], moves_s(layout)
    stands = np.count_nonzero(run.speeds[calls[0] : calls[-1] + 1] == 0) > np.count_nonzero(
        run.speeds[calls] == 0
    )
    if stands or windows_of(instance, journey) or instance.crossings(journey):
        return None
    leaves_s = [call.departure_s or 0.0 for call in journey.halts[:-1]]
    booked_s, planned_s = (
        np.column_stack([leaves_s, booked_arrivals(instance, journey)]).ravel(),
        run.times_s[calls],
    )
    base_s = np.where(np.abs(planned_s - booked_s) < _ON_TIME_S, booked_s, planned_s)
    times_s: Floats = base_s[:, None] + moves.astype(float)
    allowed = np.ones(times_s.shape, bool)
    allowed[::2] = times_s[::2] >= np.array(instance.leaves_from_s(journey))[:, None] - 1e-6
    allowed[1::2] = (
        times_s[1::2] <= np.maximum(layout.deadlines_s[first:last], base_s[1::2])[:, None] + 1e-6
    )
    if journey.start_speed_ms:
        allowed[0] = moves == 0
    step_s, dwells_s = (
        moves[1] - moves[0],
        [instance.least_dwell_s(call) for call in journey.halts[1:-1]],
    )
    room = np.floor((base_s[2::2] - base_s[1:-1:2] - dwells_s + 1e-3) / step_s).astype(np.int64)
    longer = np.clip((longest_s(instance, journey) - np.ptp(base_s) + 1e-3) / step_s, 0, len(moves))
    changes_s = step_s * np.arange(1 - len(moves), len(moves))
    numbers = []
    for leg, (leaves, arrives), may in zip(
        layout.legs[first:last],
        base_s.reshape(-1, 2),
        allowed.reshape(-1, 2, len(moves)),
        strict=True,
    ):
        is_used = np.convolve(may[1], may[0][::-1]) & (
            np.abs(changes_s) <= TUNING.most_change * moves[-1]
        )
        numbers.append(own := np.full((len(changes_s), len(TUNING.styles)), -1))
        own[is_used] = library.numbers(
            layout.routes[train], leg, arrives - leaves + changes_s[is_used], leaves
        )
    return Trip(train, calls, times_s, allowed, np.append(0, room), int(longer), np.array(numbers))
