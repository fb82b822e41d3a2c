"""What comes of running a method: its plan and its claims, once the judge has seen them."""

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from railopt.models.errors import FalseClaimWarning, Infeasible, NoPlan
from railopt.models.judge.verdict import Replay
from railopt.models.problem import Instance, Plan, Score
from railopt.solvers.options import OPTIMAL_GAP, Stage, relative_gap

Status = Literal["optimal", "feasible", "infeasible", "no_solution"]

# A bound may pass a plan by this share through the solvers' tolerances. Any more is a fault.
_BOUND_NOISE = 1e-5
# In `details["step_m"]`, for a plan on cells of its own, which a bound need not cover.
OWN_CELLS = "own"


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """A method's answer, with what the replay made of it.

    `plan` and `score` are set only if the plan passed its replay. `bound` is a proven lower
    bound for the discretised problem. `history` is a search's best cost after each generation.
    `stages` has an exact search's seconds, objective and bound, each time that they moved.
    """

    instance: Instance
    method: str
    plan: Plan | None = None
    score: Score | None = None
    replay: Replay | None = None
    bound: float | None = None
    solve_seconds: float = 0.0
    message: str = ""
    details: dict[str, Any] = field(default_factory=dict)
    proved_infeasible: bool = False
    history: tuple[float, ...] = ()
    stages: tuple[Stage, ...] = ()
    series: dict[str, Any] = field(default_factory=dict)

    @property
    def status(self) -> Status:
        if self.plan is None:
            return "infeasible" if self.proved_infeasible else "no_solution"
        return "optimal" if self.gap is not None and self.gap <= OPTIMAL_GAP else "feasible"

    @property
    def ok(self) -> bool:
        """Whether there is a plan, which then replays clean."""
        return self.plan is not None

    @property
    def objective(self) -> float | None:
        return self.score.objective if self.score else None

    @property
    def gap(self) -> float | None:
        """(objective − bound) as a share of the objective, with traction in place of net energy."""
        if self.score is None or self.bound is None:
            return None
        return max(relative_gap(self.score.objective, self.bound, self.score.scale), 0.0)

    @property
    def figures(self) -> dict[str, float | None]:
        """The problem's own totals, such as `energy_kwh`; None where there is no plan."""
        found = self.details | self.score.figures if self.score else {}
        return {key: found.get(key) for key in self.instance.figure_keys}

    @property
    def energy_kwh(self) -> float | None:
        return self.figures.get("energy_kwh")

    @property
    def time_s(self) -> float | None:
        return self.figures.get("time_s")

    @property
    def progress(self) -> list[tuple[float, float]]:
        """The seconds and the objective each time that it had a better plan, as far as is known."""
        known = [stage[:2] for stage in self.stages] or self.series.get("progress", [])
        if self.objective is None:
            return []
        # A search's own estimate may be a little under what its plan comes to.
        earlier = [(at_s, cost) for at_s, cost in known if math.isfinite(cost)]
        earlier = [(at_s, max(cost, self.objective)) for at_s, cost in earlier]
        return [*earlier, (self.solve_seconds, self.objective)]

    def is_under(self, bound: float) -> bool:
        """Whether the plan refutes this bound, by more than the solvers' tolerances."""
        score = self.score
        return bool(score and relative_gap(score.objective, bound, score.scale) < -_BOUND_NOISE)

    def with_bound(self, bound: float | None) -> Self:
        """The same result, measured against this bound. Every raw bound comes through here.

        One that the replayed plan refutes is dropped, with a `FalseClaimWarning`.
        """
        if bound is None:
            return replace(self, bound=None)
        bound = float(bound)
        if self.score is None:
            return replace(self, bound=bound)
        if self.is_under(bound):
            return replace(self, bound=bound).refuted_by(self)
        return replace(self, bound=min(bound, self.score.objective))

    def refuted_by(self, other: "Answer") -> Self:
        """The same result without its bound or its proof, which the other's plan has refuted."""
        claim = "proof that no plan exists" if self.bound is None else f"bound of {self.bound:.6g}"
        cause = (
            f"the {claim} by {self.method} is withdrawn, since {other.method} has a plan of "
            f"{other.objective:.6g}"
        )
        cells = other.details.get("step_m")
        if cells == self.details.get("step_m") and cells != OWN_CELLS:
            cause += "; this is a bug in railopt, so please report it"
            warnings.warn(f"{self.instance.name}: {cause}", FalseClaimWarning, stacklevel=2)
        else:
            cause += " on other cells"
        message = f"{self.message}; {cause}" if self.message and self.ok else cause
        return replace(self, bound=None, proved_infeasible=False, message=message)

    def failure(self, message: str = "") -> Infeasible:
        """What to raise where work cannot go on without a plan: `NoPlan`, unless it is proved."""
        return (Infeasible if self.proved_infeasible else NoPlan)(message or self.message)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        nothing: dict[str, Any] = dict.fromkeys(("ok", "objective", *self.figures))
        nothing |= {"ok": False, "violations": [], "warnings": []}
        return {
            "instance": self.instance.name,
            "method": self.method,
            "status": self.status,
            "objective": self.objective,
            "bound": self.bound,
            "gap": self.gap,
            **self.figures,
            "solve_seconds": self.solve_seconds,
            "message": self.message,
            "details": self.details,
            "replay": self.replay.to_dict() if self.replay else nothing,
        }

    def __repr__(self) -> str:
        found = f", objective {self.objective:.6g}" if self.score else f": {self.message}"
        gap = "" if self.gap is None else f", gap {self.gap:.3%}"
        return f"<Result {self.instance.name} by {self.method}, {self.status}{found}{gap}>"
