"""Where a plan has each train at a moment, and how its past joins a new future."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.trajectory.cell import cell_times
from railopt.models.trajectory.movement import Movement

# A train is not cut off within this distance of a node of its plan, but taken on from the next.
_NEAR_M = 0.5


class Path(NamedTuple):
    """A journey's movements end to end. A stand is there twice: as it begins, and as it ends."""

    distances_m: Floats
    speeds_ms: Floats
    times_s: Floats

    def speeds_at(self, distances_m: Floats) -> Floats:
        return np.asarray(np.sqrt(np.interp(distances_m, self.distances_m, self.speeds_ms**2)))

    def leaves_at(self, distances_m: Floats) -> Floats:
        """When the train moves on from each of these places."""
        last = np.maximum(self.distances_m.searchsorted(distances_m + 1e-4) - 1, 0)
        beyond_m = distances_m - self.distances_m[last]
        means = np.maximum((self.speeds_ms[last] + self.speeds_at(distances_m)) / 2, 1e-9)
        return np.asarray(self.times_s[last] + np.where(beyond_m > 1e-4, beyond_m / means, 0.0))

    def reaches_at(self, distance_m: float) -> float:
        """When the train comes to this place."""
        first = int(self.distances_m.searchsorted(distance_m - 1e-4))
        if first < len(self.times_s) and self.distances_m[first] <= distance_m + 1e-4:
            return float(self.times_s[first])
        return float(self.leaves_at(np.array([distance_m]))[0])


class Earlier(NamedTuple):
    """The paths of a plan that was replanned, by journey, and the moment from which."""

    paths: dict[str, Path]
    at_s: float | None


class State(NamedTuple):
    """Where a train is taken on, how fast, and when. For one at rest, since when it stands."""

    distance_m: float
    speed_ms: float
    time_s: float


def path_of(movements: Sequence[Movement]) -> Path:
    times_s = [
        move.departure_s + np.append(0.0, np.cumsum(cell_times(move.distances_m, move.speeds_ms)))
        for move in movements
    ]
    distances_m = np.maximum.accumulate(np.concatenate([move.distances_m for move in movements]))
    speeds_ms = np.concatenate([move.speeds_ms for move in movements])
    return Path(distances_m, speeds_ms, np.concatenate(times_s))


def state_at(path: Path, time_s: float) -> State | None:
    """The train's state at that moment, or None if it has not left."""
    distances_m, speeds, times_s = path
    node = int(times_s.searchsorted(time_s)) - 1
    if node < 0:
        return None
    if node + 1 < len(times_s) and speeds[node] + speeds[node + 1] > 0:
        speed = float(np.interp(time_s, times_s[node : node + 2], speeds[node : node + 2]))
        at_m = float(distances_m[node] + (time_s - times_s[node]) * (speeds[node] + speed) / 2)
        if distances_m[node] + _NEAR_M < at_m < distances_m[node + 1] - _NEAR_M:
            return State(at_m, speed, time_s)
        node += 1
    return State(float(distances_m[node]), float(speeds[node]), float(times_s[node]))


def moved_on(movement: Movement, metres: float) -> Movement:
    """The same movement, with its distances counted from so much further back."""
    return replace(movement, distances_m=np.round(movement.distances_m + metres, 6))


def joined(past: Sequence[Movement], state: State, future: Sequence[Movement]) -> list[Movement]:
    """The past's movements up to the state, and the future's from there."""
    done = [move for move in past if move.distances_m[-1] <= state.distance_m + 1e-4]
    onward = [move for move in future if move.distances_m[-1] > state.distance_m + 1e-2]
    if state.speed_ms == 0 or not onward:
        return done + onward
    begun, (resumed, *later) = past[len(done)], onward
    count = int(begun.distances_m.searchsorted(state.distance_m - 1e-4))
    whole = Movement(
        begun.departure_s,
        np.append(begun.distances_m[:count], resumed.distances_m),
        np.append(begun.speeds_ms[:count], resumed.speeds_ms),
        np.append(begun.forces_n[:count], resumed.forces_n),
    )
    return [*done, whole, *later]
