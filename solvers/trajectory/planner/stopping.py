"""When the planner stops, and when it tries larger groups."""

import math

from railopt.solvers.options import Options
from railopt.solvers.trajectory.planner.tuning import TUNING, Patience


def target_gap(options: Options) -> float:
    """The gap at which the search ends."""
    if options.gap_percent is None:
        return TUNING.stopping.default_gap
    return options.gap_percent / 100


def is_creeping(bound_before: float, bound: float, cost: float) -> bool:
    """Whether a round has raised the bound by next to nothing, for the gap that is left."""
    return bound - bound_before < TUNING.stopping.creeping * (cost - bound)


class Stalling:
    """Says when a search has done too much work without closing its gap."""

    def __init__(self, patience: Patience, target: float, is_gap_asked: bool) -> None:
        self._patience = patience
        self._target = target
        self._is_gap_asked = is_gap_asked
        self._last_gap = math.inf
        self._last_work = 0.0
        self._finishing_since = math.inf

    def note(self, gap: float, work: float, is_waiting: bool = False) -> None:
        """Take note of a round. One that waits for a first plan counts as progress."""
        if is_waiting or gap < (1 - TUNING.stopping.progress) * self._last_gap:
            self._last_gap = gap
            self._last_work = work
        if gap <= TUNING.stopping.finishing_gap and not self._is_gap_asked:
            self._finishing_since = min(self._finishing_since, work)

    def start_again(self, work: float) -> None:
        """Give the search its full patience again, since it has something new to try."""
        self._last_work = work

    def has_stalled(self, gap: float, work: float) -> bool:
        """Whether the work since the last progress is more than the search has patience for.

        The last tenth of a per cent gets only so much work, however steady the progress.
        """
        tuning = TUNING.stopping
        since = self._finishing_since
        if work - since > max(tuning.finishing_work, tuning.long_search * since):
            return True
        is_good = tuning.near_target * self._target < gap <= tuning.good_gap
        patience = self._patience.when_good if is_good else self._patience.otherwise
        patience = max(patience, tuning.long_search * self._last_work)
        if self._is_gap_asked:
            patience *= tuning.asked_gap
        return work - self._last_work > patience
