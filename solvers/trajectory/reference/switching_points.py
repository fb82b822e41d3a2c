"""Goodwin's switching points, compiled: the places where full power and coasting take turns.

Points come as [leg, slot, candidate], in metres from the leg's start. They rise, the first ends
the first powering, there is an odd number of them, and unused slots are infinite.
"""

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints, Singles
from railopt.models.compiling import compiled
from railopt.solvers.trajectory.traffic.kernel import COAST, RESUME

SLOTS = 31
# The chance that a leg gains or loses a pair of points, once its candidate is chosen for that.
_PAIR_CHANCE = 0.25


@compiled()
def set_controls(controls: Singles, points: Floats, edges_m: Floats, edge_starts: Ints) -> None:
    """Write the kernel's COAST and RESUME. Each leg's sections lie between its `edges_m`."""
    count = points.shape[2]
    slots, ahead_m = np.empty(count, np.int64), np.empty(count)
    for leg in range(len(points)):
        slots[:], ahead_m[:] = 0, points[leg, 0]
        for edge in range(edge_starts[leg], edge_starts[leg + 1] - 1):
            start, end = edges_m[edge], edges_m[edge + 1]
            coasts, resumes = controls[COAST, edge - leg], controls[RESUME, edge - leg]
            for lane in range(count):
                coasts[lane], resumes[lane] = 1 - (slots[lane] & 1), 1.0
            for lane in range(count):
                while ahead_m[lane] < end:
                    share, slot = max(ahead_m[lane] - start, 0.0) / (end - start), slots[lane]
                    if slot % 2:
                        resumes[lane] = share
                    elif resumes[lane] < 1:
                        # A burst of power within one section counts from the section's start.
                        coasts[lane], resumes[lane] = coasts[lane] + share - resumes[lane], 1.0
                    else:
                        coasts[lane] = share
                    slots[lane] += 1
                    ahead_m[lane] = points[leg, slot + 1, lane] if slot + 1 < SLOTS else np.inf


@compiled(inline="always")
def _count(points: Floats, leg: int, lane: int) -> int:
    count = 0
    while count < SLOTS and points[leg, count, lane] < np.inf:
        count += 1
    return count


@compiled()
def moved(points: Floats, shifts_m: Floats, lengths_m: Floats, gaps_m: Floats) -> Floats:
    """Shift the points, and put them back in order, inside the leg and their least gap apart."""
    result = points.copy()
    for leg in range(len(points)):
        for lane in range(points.shape[2]):
            count, least = _count(points, leg, lane), gaps_m[leg] / 10
            for slot in range(count):
                most = lengths_m[leg] - (count - 1 - slot) * gaps_m[leg]
                at = min(max(points[leg, slot, lane] + shifts_m[leg, slot, lane], least), most)
                result[leg, slot, lane], least = at, at + gaps_m[leg]
    return result


@compiled()
def shaken(
    points: Floats, lanes: Ints, seed: int, sizes_m: Floats, lengths_m: Floats, gaps_m: Floats
) -> Floats:
    """Procedure 3: these candidates, with every point moved its leg's size one way or the other."""
    chosen, state = np.empty((len(points), SLOTS, len(lanes))), np.uint64(seed)
    shifts_m = np.empty_like(chosen)
    for leg in range(len(points)):
        for slot in range(SLOTS):
            for at, lane in enumerate(lanes):
                # One bit a point, from Knuth's linear congruential generator.
                state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                shifts_m[leg, slot, at] = sizes_m[leg] * (1.0 - 2.0 * (state >> np.uint64(63)))
                chosen[leg, slot, at] = points[leg, slot, lane]
    return moved(chosen, shifts_m, lengths_m, gaps_m)


@compiled()
def crossed(points: Floats, lanes: Ints, draws: Floats) -> Floats:
    """Each of these candidates blended with the one before it. Unlike legs are swapped."""
    children = np.empty((len(points), SLOTS, len(lanes)))
    for leg in range(len(points)):
        for at, lane in enumerate(lanes):
            other, share = lanes[at - 1], draws[-1, at]
            count = _count(points, leg, lane)
            source = other if draws[leg, at] < 0.5 else lane
            alike = count == _count(points, leg, other)
            for slot in range(SLOTS):
                children[leg, slot, at] = points[leg, slot, source]
                if alike and slot < count:
                    blend = share * points[leg, slot, lane] + (1 - share) * points[leg, slot, other]
                    children[leg, slot, at] = blend
    return children


@compiled()
def adopt(points: Floats, lanes: Ints, trial: Floats, taken: Flags) -> None:
    for leg in range(len(points)):
        for at, lane in enumerate(lanes):
            for slot in range(SLOTS if taken[leg, at] else 0):
                points[leg, slot, lane] = trial[leg, slot, at]


@compiled()
def with_pair(points: Floats, draws: Floats, lengths_m: Floats, gaps_m: Floats) -> Floats:
    """Procedure 4: a short pair goes where there is most room, and a neighbour makes up for it."""
    result = points.copy()
    for leg in range(len(points)):
        for lane in range(points.shape[2]):
            count, gap = _count(points, leg, lane), gaps_m[leg]
            if draws[0, leg, lane] >= _PAIR_CHANCE or count + 2 > SLOTS:
                continue
            own = np.empty(count + 2)
            own[0], own[1:-1], own[-1] = 0.0, points[leg, :count, lane], lengths_m[leg]
            at = min(int((own <= draws[1, leg, lane] * lengths_m[leg]).sum()) - 1, count)
            if at > 0 and (draws[2, leg, lane] < 0.5 or at == count):
                own[at] -= gap * (own[at] - own[at - 1] >= 2 * gap)
            elif at < count:
                own[at + 1] += gap * (own[at + 2] - own[at + 1] >= 2 * gap)
            room = own[at + 1] - own[at] - 3 * gap
            if room >= 0:
                result[leg, :at, lane] = own[1 : at + 1]
                result[leg, at, lane] = own[at] + gap + room * draws[3, leg, lane]
                result[leg, at + 1, lane] = result[leg, at, lane] + gap
                result[leg, at + 2 : count + 2, lane] = own[at + 1 : -1]
    return result


@compiled()
def without_pair(points: Floats, draws: Floats, lengths_m: Floats, gaps_m: Floats) -> Floats:
    """Procedure 5: a pair goes, a short one more likely, and a neighbour makes up for it."""
    result = points.copy()
    for leg in range(len(points)):
        for lane in range(points.shape[2]):
            count = _count(points, leg, lane)
            if draws[0, leg, lane] >= _PAIR_CHANCE or count < 3:
                continue
            own = points[leg, :count, lane].copy()
            odds = np.cumsum(1 - np.diff(own) / (own[-1] - own[0]))
            at = min(int((odds < draws[1, leg, lane] * odds[-1]).sum()), count - 2)
            if at > 0 and (draws[2, leg, lane] < 0.5 or at == count - 2):
                own[at - 1] += own[at + 1] - own[at]
            else:
                own[at + 2] -= own[at + 1] - own[at]
            result[leg, :at, lane], result[leg, at : count - 2, lane] = own[:at], own[at + 2 :]
            result[leg, count - 2 :, lane] = np.inf
    return result
