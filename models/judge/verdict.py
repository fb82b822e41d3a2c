"""What a replay finds, for any problem."""

from dataclasses import asdict, dataclass, field
from typing import Any

from railopt.models.problem import Score


@dataclass(frozen=True)
class Violation:
    """A broken rule. `position_m` is the line's own position, where the problem has one."""

    kind: str
    train: str | None
    position_m: float | None
    message: str

    def __str__(self) -> str:
        place = "" if self.position_m is None else f" at {self.position_m:.0f} m"
        culprit = f"{self.train or ''}{place}".strip()
        return ": ".join(part for part in (self.kind, culprit, self.message) if part)


@dataclass(frozen=True, eq=False)
class Replay:
    """What a plan really achieves, and each rule that it breaks.

    `stated` is what the plan's own figures come to, where that can differ from the `score`. Its
    objective is in `doubt` by this much, and its delay by `doubt_s`, where they rest on a
    flat-out time.
    """

    score: Score
    violations: tuple[Violation, ...]
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    stated: Score | None = field(default=None, kw_only=True)
    doubt: float = field(default=0.0, kw_only=True)
    doubt_s: float = field(default=0.0, kw_only=True)

    @property
    def ok(self) -> bool:
        return not self.violations

    @property
    def objective(self) -> float:
        return self.score.objective

    def to_dict(self) -> dict[str, Any]:
        return {
            "ok": self.ok,
            "objective": self.objective,
            **self.score.figures,
            "violations": [asdict(violation) for violation in self.violations],
            "warnings": list(self.warnings),
        }
