"""From speeds to a plan: each movement starts as soon as its train and its blocks allow."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.trajectory.discretise import push
from railopt.models.trajectory.layout import Layout
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.signals import ROUNDING_S, Handovers, Signals
from railopt.solvers.trajectory.planner.timing import Timing

# A movement may start this much sooner than its solution has it, which takes up small errors.
_SOONER_S = 0.5
_MOST_PASSES = 200
# Shares of the way to flat out.
_HURRIES = (1e-4, 3e-3, 1.0)


def schedule(
    timing: Timing,
    signals: Signals,
    handovers: Handovers,
    near: Run,
    margin_s: float = 0.0,
    roundings_s: tuple[float, ...] = (0.0, ROUNDING_S),
) -> Run | None:
    """The `near` run's speeds, which must be drivable, in this order. None if no times fit."""
    layout, speeds = timing.layout, near.speeds
    firsts, movement, elapsed = near.movements(layout)

    dwells = np.zeros(len(speeds))
    dwells[[leg.first for leg in timing.legs]] = [leg.dwell_s or 0.0 for leg in timing.legs]
    took_s = np.add.reduceat(np.append(near.moving_s(layout), 0.0), firsts)
    later = np.flatnonzero(~np.isin(firsts, layout.journey_node_starts))
    places = signals.claim_places(speeds)[handovers.followers]
    clears, claims = signals.clear[handovers.leaders], places.astype(np.int64)
    waits_s: Floats = elapsed[clears] + handovers.gaps_s + margin_s
    waits_s -= elapsed[claims] + signals.seconds_into_cell(speeds, places)
    before, after = np.append(later - 1, movement[clears]), np.append(later, movement[claims])
    gaps_s = np.append(took_s[later - 1] + dwells[firsts[later]], waits_s)
    arrivals, departures, least_s = layout.waits
    before, after = np.append(before, movement[arrivals]), np.append(after, movement[departures])
    gaps_s = np.append(gaps_s, elapsed[arrivals] + least_s)
    # Frozen trains have been scheduled against each other, and stay.
    is_own = np.zeros(len(firsts), bool)
    is_own[movement[timing.nodes]] = True
    kept = np.flatnonzero(is_own[before] | is_own[after])
    kept = kept[np.argsort(near.times_s[firsts][after[kept]], kind="stable")]

    is_pinned = timing.windows.latest_s[firsts] <= timing.windows.earliest_s[firsts]
    frozen = firsts[~is_own | is_pinned]
    holds, holds_s = timing.windows.holds_in(near.times_s)
    # With auxiliaries, or a limit on the journey's length, leaving sooner has a cost.
    is_sooner_free = not timing.windows.spans and "auxiliary power" not in layout.instance.extras
    sooner_s = _SOONER_S if is_sooner_free else 0.0
    is_handover = (kept >= len(later)) & (kept < len(later) + len(clears))
    for rounding_s in roundings_s:
        starts_s = np.maximum(timing.windows.earliest_s[firsts], near.times_s[firsts] - sooner_s)
        np.maximum.at(
            starts_s,
            movement[holds],
            holds_s - elapsed[holds] - rounding_s / 4,
        )
        least_s = gaps_s[kept] - np.where(is_handover, rounding_s, 0.0)
        if push(starts_s, before[kept], after[kept], least_s, _MOST_PASSES):
            times_s = starts_s[movement] + elapsed
            if (
                timing.windows.allows(times_s)
                and (times_s[frozen] <= timing.windows.latest_s[frozen] + 1e-6).all()
            ):
                # Its own copy, since a driving goes on changing the speeds that it came from.
                return Run(speeds.copy(), times_s)
    return None


def hurried(timing: Timing, layout: Layout, near: Run) -> Iterator[Run]:
    """The run, and then the same driven ever faster, to make up for rounding."""
    yield near
    for share in _HURRIES:
        speeds = near.speeds.copy()
        for leg in timing.legs:
            own = speeds[leg.nodes]
            if own[1:-1].all():
                squares = own**2 + share * (layout.ceiling[leg.nodes] ** 2 - own**2)
                own[:] = layout.legs[leg.number].drivable(np.sqrt(squares))
        yield Run(speeds, near.times_s)


def schedule_in_time(
    timing: Timing, signals: Signals, handovers: Handovers, near: Run
) -> Run | None:
    """As `schedule`. If need be the trains drive a little faster, or else frozen ones yield."""
    plan = _scheduled_in_a_hurry(timing, signals, handovers, near)
    if plan is None and timing.yielding:
        return schedule(timing.yielding, signals, handovers, near)
    return plan


def _scheduled_in_a_hurry(
    timing: Timing, signals: Signals, handovers: Handovers, near: Run
) -> Run | None:
    can_be_late = timing.windows.budget or np.isfinite(timing.windows.latest_s[timing.nodes]).any()
    if not (can_be_late or len(timing.windows.crossings.enter)):
        return schedule(timing, signals, handovers, near)
    # The least hurry costs next to nothing, and is better than handovers that overlap by a hair.
    for run in islice(hurried(timing, signals.layout, near), 2):
        if plan := schedule(timing, signals, handovers, run, roundings_s=(0.0,)):
            return plan
    plans = (
        schedule(timing, signals, handovers, run) for run in hurried(timing, signals.layout, near)
    )
    return next(filter(None, plans), None)
