"""The `exhaustive` method for headways."""

from collections.abc import Iterator
from itertools import combinations

from railopt.models.headway.instance import HeadwayInstance
from railopt.models.headway.network import networks_of
from railopt.models.headway.plan import HeadwayPlan
from railopt.solvers.options import Options, Outcome


def all_sequences(ladder: list[float]) -> Iterator[tuple[float, ...]]:
    """Those with fewest steps come first."""
    for count in range(len(ladder) - 1):
        for between in combinations(ladder[1:-1], count):
            yield ladder[0], *between, ladder[-1]


def solve_exhaustive(instance: HeadwayInstance, options: Options) -> Outcome:
    """`details` counts the sequences, and for each change how many share the least cost."""
    sequences, ties, seen, excess_kva, whole = [], [], 0, 0.0, True
    for network in networks_of(instance):
        ranked = []
        for sequence in all_sequences(network.ladder):
            ranked.append((network.rank(network.path(sequence)), sequence))
            if len(ranked) % 100 == 1:
                options.progress(f"change {network.change + 1}, sequence {len(ranked):,}")
            if options.remaining_s == 0:
                whole = False
                break
        best, sequence = min(ranked)
        sequences.append(sequence)
        ties.append(sum(rank[:2] == best[:2] for rank, _ in ranked))
        seen, excess_kva = seen + len(ranked), excess_kva + best[1]
    plan = HeadwayPlan(tuple(sequences))
    if not whole:
        return Outcome(plan, message="stopped at the time limit")
    return Outcome(
        plan, excess_kva / instance.threshold_kva, details={"sequences": seen, "ties": ties}
    )
