"""What is lost when driving advice is followed at a wrong position (Hamid, 2019, chapter 4)."""

from dataclasses import replace

import numpy as np

from railopt.experiments.report.formatting import Drawings, Row
from railopt.experiments.report.plots.tables import draw_curves
from railopt.experiments.runner import Runner, Task
from railopt.experiments.studies import trains_of
from railopt.experiments.studies.findings import Findings
from railopt.experiments.studies.plans import leg_movements, listed, plan_of
from railopt.models.arrays import Floats
from railopt.models.errors import require, require_not_negative
from railopt.models.problem import Instance
from railopt.models.railway.positioning import error_model
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.models.trajectory.leg import Leg
from railopt.models.units import KWH
from railopt.solvers.answer import Answer
from railopt.solvers.options import Options, Progress
from railopt.solvers.registry import find_method, methods_for
from railopt.solvers.solve import run_method

_OFFSETS_M = (-500, -250, -100, -50, -25, 0, 25, 50, 100, 250, 500)
_LARGEST_USEFUL_M = 2000.0


def _totals(leg: Leg, speeds: Floats) -> Floats:
    drawn, returned = leg.energies_j(speeds)
    return np.array([(drawn - returned) / KWH, leg.elapsed_s(speeds)[-1], drawn / KWH])


def _misplaced(leg: Leg, advised: Floats, errors_m: Floats) -> Floats:
    """The driver keeps the advised speeds as far as the train can, on the true gradients."""
    work = np.append(0.0, np.cumsum(leg.track_n * leg.lengths_m))
    starts, ends = (
        np.interp(at - errors_m, leg.nodes_m, work) for at in (leg.nodes_m[:-1], leg.nodes_m[1:])
    )
    real = replace(
        leg, track_n=np.where(errors_m == 0, leg.track_n, (ends - starts) / leg.lengths_m)
    )
    return _totals(real, real.drivable(advised))


def _stopping(leg: Leg, advised: Floats, late_m: float) -> Floats:
    """The last coast starts this late. If early, the train later holds its speed to make up."""
    powered = np.flatnonzero(leg.forces_n(advised) > 0.01 * leg.train.inertia)
    at_m, first = leg.nodes_m, int(powered.max(initial=0)) + 1
    shifted = np.sqrt(np.interp(np.maximum(at_m - late_m, at_m[first]), at_m, advised**2))
    if late_m < 0:
        corrected = (first + len(at_m)) // 2
        shifted[corrected:] = np.minimum(
            shifted[min(corrected, len(at_m) - 1)], advised[corrected:]
        )
        shifted = np.minimum(shifted, advised)
    from_m = at_m[first] + min(late_m, 0.0)
    return _totals(leg, leg.drivable(np.where((at_m > from_m) & bool(late_m), shifted, advised)))


class Advice:
    """A plan, and its losses. Those of energy are in points of the flat-out traction energy."""

    def __init__(self, instance: TrajectoryInstance, result: Answer, step_m: float | None) -> None:
        layout = lay_out(instance, step_m)
        moves = leg_movements(layout, plan_of(result))
        self.legs = [(leg, move.speeds_ms) for leg, move in zip(layout.legs, moves, strict=True)]
        self.flat_out = np.sum([_totals(leg, leg.ceiling) for leg in layout.legs], axis=0)
        self.followed = np.sum([_totals(leg, leg.drivable(v)) for leg, v in self.legs], axis=0)

    def points(self, kwh: float) -> float:
        return float(100 * kwh / max(self.flat_out[2], 1e-9))

    @property
    def saving_percent(self) -> float:
        return self.points(self.flat_out[0] - self.followed[0])

    def loss(self, model: str, random: np.random.Generator) -> Floats:
        """In kWh and in seconds."""
        draw = error_model(model)
        found = sum(
            _misplaced(leg, speeds, draw(random, leg.nodes_m[:-1], (speeds[:-1] + speeds[1:]) / 2))
            for leg, speeds in self.legs
        )
        return np.asarray(found - self.followed)[:2]

    def stopping_loss(self, late_m: float) -> Floats:
        return np.asarray(sum(_stopping(*leg, late_m) for leg in self.legs) - self.followed)[:2]

    def worst_points(self, offset_m: float) -> float:
        random = np.random.default_rng(0)
        return max(
            self.points(self.loss(f"offset:{sign * offset_m:f}", random)[0]) for sign in (-1, 1)
        )

    def accuracy_m(self, accepted_points: float) -> float | None:
        """The largest offset, to 5 m, up to which the loss is accepted. None if any will do."""
        offsets = np.arange(5.0, _LARGEST_USEFUL_M + 1, 5.0).tolist()
        return next((at - 5 for at in offsets if self.worst_points(at) > accepted_points), None)

    def row(self, error: str, losses: list[Floats]) -> Row:
        kwh, seconds = np.array(losses).T
        return {
            "error": error,
            "energy_lost_kwh": float(kwh.mean()),
            "points_lost": self.points(kwh.mean()),
            "worst_points_lost": self.points(kwh.max()),
            "time_lost_s": float(seconds.mean()),
        }


def _follow(
    progress: Progress,
    instance: TrajectoryInstance,
    method: str,
    shared: tuple[int, float | None, float | None],
    errors: list[str],
    samples: int,
    accepted_points: float,
) -> dict[str, list[Row]]:
    result = run_method(instance, method, Options(*shared, progress=progress), {})[0]
    advice, random = Advice(instance, result, shared[2]), np.random.default_rng(shared[0])
    summary = {
        "energy_kwh": float(advice.followed[0]),
        "saving_percent": advice.saving_percent,
        "extra_time_percent": float(100 * (advice.followed[1] / advice.flat_out[1] - 1)),
        "points_lost_at_100_m": advice.worst_points(100),
        "points_lost_at_500_m": advice.worst_points(500),
        "accuracy_needed_m": advice.accuracy_m(accepted_points),
    }
    rows = [
        advice.row(model, [advice.loss(model, random) for _ in range(samples)]) for model in errors
    ]
    rows += [
        advice.row(f"stopping 100 m {when}", [advice.stopping_loss(late_m)])
        for when, late_m in (("early", -100), ("late", 100))
    ]
    offsets = [
        {"offset_m": at} | advice.row("offset", [advice.loss(f"offset:{at}", random)])
        for at in _OFFSETS_M
    ]
    tables = {"methods": [summary], "errors": rows, "offsets": offsets}
    return {name: [{"method": method} | row for row in own] for name, own in tables.items()}


def advice(
    instance: Instance,
    options: Options,
    runner: Runner,
    *,
    methods: str = "",
    errors: str = "random:50,random:100,peak:100,peak:450,sensor:25+2s",
    samples: int = 100,
    accepted_points: float = 0.5,
) -> Findings:
    """`accepted_points` of the saving may be lost, and the accuracy that this needs is found."""
    trains, models = trains_of(instance), listed(errors)
    require(1 <= samples <= 10**6, f"samples: must be from 1 to a million, not {samples}")
    require_not_negative("accepted_points", accepted_points)
    for model in models:
        error_model(model)
    usual = ["exact", "factor-ga"] if "factor-ga" in methods_for(trains) else ["exact"]
    shared = (options.seed, options.time_limit_s, options.step_m)
    tasks = [
        Task(
            name,
            _follow,
            (trains, find_method(trains, name).name, shared, models, samples, accepted_points),
        )
        for name in listed(methods) or usual
    ]
    values = list(filter(None, runner.run(tasks)))
    tables = {
        name: [row for value in values for row in value[name]]
        for name in ("methods", "errors", "offsets")
    }
    measures = {"points_lost": "Saving lost (% of flat out)", "time_lost_s": "Time lost (s)"}
    figures: Drawings = {
        "offsets": lambda: draw_curves(
            instance.name, tables["offsets"], ("offset_m", "Position error (m)"), "method", measures
        )
    }
    remark = f"accuracy needed is for a loss of {accepted_points:g} points; a dash means over 2 km"
    return Findings("advice", instance.name, tables, figures, (remark,), tuple(runner.failures), 2)
