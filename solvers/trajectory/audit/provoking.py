"""Makes a group write the rows that a search adds only when it meets a need for them.

The group is shown runs that no trains could make: through each other, too fast at signals, and
far too slow for their speeds. It answers with its own code, so a new lazy rule is provoked too.
"""

import numpy as np

from railopt.solvers.trajectory.planner.dips import Dip
from railopt.solvers.trajectory.planner.group import Group
from railopt.solvers.trajectory.planner.passages import passage_of
from railopt.solvers.trajectory.planner.run import Run

_COLLISIONS, _HANDOVERS_EACH, _SPLITS_A_HANDOVER = 4, 6, 4
_DIPS_A_LEG = 3
# A cut is made however shallow it is, down to these seconds.
_LEAST_DEPTH_S = 1e-3


def provoke(group: Group, run: Run, random: np.random.Generator) -> None:
    """Add conflicts, claims, dips and tracks, as close to this run as they come."""
    if not group.is_alone:
        _provoke_claims(group, run, random, closest_first=True)
        for _ in range(_COLLISIONS):
            colliding = _colliding(group, run, random)
            group.ordering.conflicts.mend(colliding.times_s, {})
            _provoke_claims(group, colliding, random, closest_first=False)
    _provoke_dips(group, run, random)
    _provoke_tracks(group, run, random)


def _provoke_tracks(group: Group, run: Run, random: np.random.Generator) -> None:
    tracks = group.ordering.tracks
    for number, stay in enumerate(group.signals.stays):
        tracks.question(number, run)
        for berth in range(len(stay.berths)):
            tracks.hold_overhangs(number, berth, run)
    for _ in range(_COLLISIONS if group.signals.stays else 0):
        tracks.mend(_colliding(group, run, random), {})


def _colliding(group: Group, run: Run, random: np.random.Generator) -> Run:
    """The same drivings, with all the trains under way at about the same time."""
    layout = group.layout
    starts = layout.journey_node_starts
    journey = layout.journey_of(np.arange(len(run.times_s)))
    moments_s = run.times_s[random.integers(starts[:-1], starts[1:])]
    return Run(run.speeds, run.times_s - moments_s[journey])


def _provoke_claims(
    group: Group, run: Run, random: np.random.Generator, closest_first: bool
) -> None:
    signals, claims = group.signals, group.ordering.splits.claims
    claims_s = signals.claims_s(run)
    handovers = signals.handovers(claims_s, run.times_s)
    slacks_s = signals.slacks_s(handovers, claims_s, run.times_s)
    picks = np.argsort(slacks_s) if closest_first else random.permutation(len(slacks_s))
    for pick in picks[:_HANDOVERS_EACH].tolist():
        leader, follower = int(handovers.leaders[pick]), int(handovers.followers[pick])
        for lag in np.flatnonzero(np.isfinite(signals.lags.seconds[follower])).tolist():
            group.ordering.conflicts.adopt(leader, follower, lag, run.times_s)
        if signals.supervised:
            _provoke_claim_cuts(group, run, leader, follower, random)
            for speeds in (run.speeds, group.layout.ceiling):
                for _ in range(_SPLITS_A_HANDOVER):
                    claims.split(leader, follower, Run(speeds, run.times_s), {})


def _provoke_claim_cuts(
    group: Group, run: Run, leader: int, follower: int, random: np.random.Generator
) -> None:
    """Show the run's own approach with the block free too late, which gets the nearest cuts."""
    cuts, signals = group.ordering.splits.claim_cuts, group.signals
    if (stretch := cuts.stretch(follower)) is None:
        return
    passage = passage_of(group.timing, run, stretch.first, stretch.last)
    free_s = signals.claims_s(run)[follower] + random.uniform(1, 20)
    times_s = run.times_s.copy()
    times_s[signals.clear[leader]] = free_s - group.layout.handover_s(leader, follower)
    cuts.cut(leader, follower, passage, times_s, _LEAST_DEPTH_S)


def _provoke_dips(group: Group, run: Run, random: np.random.Generator) -> None:
    for leg in group.timing.legs:
        for _ in range(_DIPS_A_LEG):
            nodes = random.choice(np.arange(leg.first, leg.last + 1), 2, replace=False)
            first, last = sorted(nodes.tolist())
            real = passage_of(group.timing, run, first, last)
            # A passage that is only a little too slow gets the cuts that are nearest to the run.
            for slower in (random.uniform(1.01, 1.2), random.uniform(1.2, 4)):
                passage = real._replace(seconds=slower * real.seconds)
                dip = Dip(group.timing, first, last, passage)
                dip = group.ordering.splits.dips.get(dip.key, dip)
                if dip.tighten(passage, _LEAST_DEPTH_S):
                    group.ordering.splits.dips[dip.key] = dip
