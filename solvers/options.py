"""What a method is given, and what it hands back."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from railopt.models.errors import require, require_not_negative, require_positive
from railopt.models.problem import Plan, Score
from railopt.models.wrong_types import require_type

OPTIMAL_GAP = 1e-3
INTERRUPTED = "interrupted"
# A method that would need more than this refuses at once.
MEMORY_LIMIT_BYTES = 2 * 2**30

Progress = Callable[[str], None]


def silent(_: str) -> None:
    """The progress report that nobody reads."""


class Stage(NamedTuple):
    """The best plan and bound after so many seconds. Either is infinite while there is none."""

    seconds: float
    objective: float
    bound: float

    def line(self, scale: float) -> str:
        parts = {"plan": self.objective, "bound": self.bound}
        known = [f"{name} {value:.6g}" for name, value in parts.items() if math.isfinite(value)]
        gap = relative_gap(self.objective, self.bound, scale)
        if math.isfinite(gap):
            known.append(f"gap {gap:.2%}")
        return ", ".join(known)


@dataclass(frozen=True)
class Outcome:
    """A plan, if one was found, and a lower bound, if one was proved.

    `details` are the method's own counts. `state` is whatever would let the same method start
    warm on a neighbouring instance. `history` is a search's best cost after each generation.
    `fallbacks` are tried in turn if the plan fails its replay. `stages` show a gap closing.
    `series` are arrays for figures, too long for `details`. Where the objective is not the
    instance's, `rescore` turns the score of the plan that is accepted into the right one.
    """

    plan: Plan | None
    bound: float | None = None
    message: str = ""
    details: dict[str, Any] = field(default_factory=dict)
    state: Any = None
    history: Sequence[float] = ()
    fallbacks: Iterable[Plan] = ()
    stages: Sequence[Stage] = ()
    series: dict[str, Any] = field(default_factory=dict)
    rescore: Callable[[Plan, Score], Score] | None = None


@dataclass(frozen=True)
class Options:
    """The options that all methods share. The time limit runs from when they are made.

    `start` is a plan of the user's to begin from.
    """

    seed: int = 0
    time_limit_s: float | None = None
    step_m: float | None = None
    jobs: int | None = None
    progress: Progress = silent
    warm_state: Any = None
    gap_percent: float | None = None
    is_cancelled: Callable[[], bool] = bool
    started: float = field(default_factory=time.perf_counter)
    start: Plan | None = None

    def __post_init__(self) -> None:
        require_type("progress", self.progress, Progress)
        require(self.seed >= 0, f"seed: must be zero or more, not {self.seed}")
        require_positive("time limit", self.time_limit_s)
        require_positive("step", self.step_m)
        require_positive("jobs", self.jobs)
        require_not_negative("gap", self.gap_percent)

    def restarted(self) -> "Options":
        return replace(self, started=time.perf_counter())

    def within(self, effort_s: float) -> "Options":
        """The same options, with this time limit if they have none."""
        return replace(self, time_limit_s=self.time_limit_s or effort_s)

    def share(self, share: float) -> "Options":
        """Options that end after this share of the time that is left."""
        if self.time_limit_s is None:
            return self
        return replace(self, time_limit_s=self.elapsed_s + max(share * self.remaining_s, 1e-6))

    def sparing(self, seconds: float) -> "Options":
        """Options that leave this long for finishing, or half of what is left if that is less."""
        return self.share(max(1 - seconds / max(self.remaining_s, 1e-9), 0.5))

    def labelled(self, label: str) -> "Options":
        """The same options, with a label in front of every progress message."""
        return replace(self, progress=lambda message: self.progress(f"{label}: {message}"))

    @property
    def target_gap(self) -> float:
        return OPTIMAL_GAP if self.gap_percent is None else self.gap_percent / 100

    def is_over(self) -> bool:
        return self.remaining_s == 0

    @property
    def elapsed_s(self) -> float:
        return time.perf_counter() - self.started

    @property
    def remaining_s(self) -> float:
        left_s = max((self.time_limit_s or math.inf) - self.elapsed_s, 0.0)
        return 0.0 if self.is_cancelled() else left_s


def relative_gap(objective: float, bound: float, scale: float) -> float:
    """(objective − bound)/scale, where a difference that is only rounding counts as none."""
    if math.isinf(objective):
        return math.inf
    difference = objective - bound
    return 0.0 if abs(difference) <= 1e-6 and scale < 1e-3 else difference / max(scale, 1e-9)


def too_large(count: int, things: str, instead: str = "milp") -> str:
    """The objection of a method that would run out of memory or time."""
    size = f"{count:,}" if count < 10**15 else f"about 10^{round(math.log10(count))}"
    return f"it would need {size} {things}; use the method {instead}"
