"""Runs a large day a few trains at a time, where they do not restrain each other."""

from collections.abc import Iterator

from scipy.cluster.hierarchy import DisjointSet

from railopt.models.trajectory.layout import Layout

# The simulator takes about 150 bytes a node.
_MOST_NODES = 1_000_000


def batches_of(layout: Layout) -> Iterator[Layout]:
    """Parts that hold every journey once, and that no signal, turnround or connection links."""
    if layout.instance.signalling.system != "none" or layout.leg_node_starts[-1] <= _MOST_NODES:
        yield layout
        return
    linked = DisjointSet(range(len(layout.routes)))
    for tie in layout.ties:
        linked.merge(tie.feeder, tie.waiter)
    starts = layout.journey_node_starts
    batch: list[int] = []
    nodes = 0
    for trains in linked.subsets():
        batch += trains
        nodes += sum(starts[train + 1] - starts[train] for train in trains)
        if nodes >= _MOST_NODES:
            yield layout.part(sorted(batch))
            batch, nodes = [], 0
    if batch:
        yield layout.part(sorted(batch))
