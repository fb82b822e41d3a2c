"""A long day that is short of time is stitched in *lanes*: parts of it, each on its own core."""

from collections.abc import Callable, Mapping

from railopt.models.threads import in_parallel, thread_count
from railopt.models.trajectory.layout import Layout
from railopt.solvers.options import Options
from railopt.solvers.trajectory.legs.curve import Curves
from railopt.solvers.trajectory.planner.group import Group
from railopt.solvers.trajectory.planner.partition import Trains
from railopt.solvers.trajectory.planner.run import Run
from railopt.solvers.trajectory.planner.stitching import (
    Stitcher,
    in_the_order_of_the_day,
    is_time_to_stitch,
)
from railopt.solvers.trajectory.planner.tuning import TUNING


def lane_count(trains: int, options: Options) -> int:
    """One unless time is short, so that no other search depends on the number of cores."""
    if not is_time_to_stitch(options):
        return 1
    return max(min(thread_count(), trains // TUNING.groups.trains_a_lane), 1)


class Lanes:
    """A stitcher for each of so many parts of the day. The `first` ends up with the whole plan."""

    def __init__(
        self, layout: Layout, curves: Curves, groups: Mapping[Trains, Group], count: int
    ) -> None:
        self._trains = len(layout.routes)
        parts: list[dict[Trains, Group]] = [{} for _ in range(count)]
        earlier = 0
        for trains in in_the_order_of_the_day(layout, groups):
            middle = earlier + len(trains) // 2
            parts[middle * count // self._trains][trains] = groups[trains]
            earlier += len(trains)
        spare_trains = TUNING.groups.spare_trains + (count - 1) * TUNING.groups.trains_a_seam
        self._stitchers = [Stitcher(layout, curves, part, spare_trains) for part in parts]
        self.first = self._stitchers[0]

    @property
    def work(self) -> float:
        return sum(stitcher.work for stitcher in self._stitchers)

    def plan_apart(self, options: Options, progress: Callable[[str], None]) -> None:
        """Stitch every lane at once, each with the railway to itself. A single one need not."""
        if len(self._stitchers) > 1:
            report = self._reporter(progress)
            in_parallel(lambda stitcher: stitcher.place_all(options, report), self._stitchers)

    def join(self, options: Options, progress: Callable[[str], None]) -> None:
        """Let the first finish its own groups, and take over the others in turn, on one core."""
        report = self._reporter(progress)
        has_placed_all = self.first.place_all(options, report)
        for later in self._stitchers[1:]:
            has_placed_all = has_placed_all and self.first.take_over(later, options, report)

    def laid_over(self, run: Run | None) -> Run | None:
        """A copy in which the trains that any lane has placed run as they do there."""
        if run is None:
            return None
        run = run.copy()
        for stitcher in reversed(self._stitchers):
            if placed := stitcher.placed:
                nodes = stitcher.layout.nodes_of(placed)
                run.put(nodes, stitcher.run.at(nodes))
        return run

    def _reporter(self, progress: Callable[[str], None]) -> Callable[[], None]:
        def report() -> None:
            planned = {train for stitcher in self._stitchers for train in stitcher.placed}
            progress(f"{len(planned)} of {self._trains} trains planned")

        return report
