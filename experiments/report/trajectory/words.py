"""A trajectory plan in a few plain lines: what it takes, what it saves, and what it decides."""

from dataclasses import replace

from railopt.experiments.report.formatting import span
from railopt.experiments.report.trajectory.feeds import feed_words, route_rows
from railopt.experiments.report.trajectory.stations import loop_words
from railopt.experiments.report.trajectory.waits import wait_rows
from railopt.instances.public.osm import CREDIT
from railopt.models.errors import Infeasible, counted
from railopt.models.judge.trajectory.replay import TrajectoryReplay
from railopt.models.problem import Score
from railopt.models.trajectory.discretise import discretise
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.models.trajectory.objective import Objective
from railopt.solvers.answer import Answer
from railopt.solvers.trajectory.traffic.dispatcher import first_come_traffic

_MOST_WAITS = 3
_UNOPTIMISED = ("fcfs", "flat-out")


def _flat_out(instance: TrajectoryInstance) -> tuple[Score, float] | None:
    """Its score, and its lateness, which may not be allowed. None if it gives no plan."""
    soft = Objective(per_second=1.0, per_delay_second=1.0)
    lenient = replace(instance, objective=soft, supply=None)
    try:
        if len(instance.journeys) == 1 and not instance.extras:
            plan = (grid := discretise(lenient)).plan(grid.flat_out)
        elif (traffic := first_come_traffic(lay_out(lenient))).completed:
            plan = traffic.plan()
        else:
            return None
    except Infeasible:
        return None
    score = plan.score(lenient)
    is_priced = instance.objective.per_delay_second or instance.objective.targets
    return plan.score(instance) if is_priced else score, score.figures["delay_s"]


def _late(seconds: float) -> str:
    return f"{span(seconds)} of delay" if seconds >= 0.5 else "no delay"


def _changes(pairs: dict[str, tuple[float, float]]) -> str:
    """From ours and theirs, by what they measure."""
    words, verb = [], ""
    for what, (ours, theirs) in pairs.items():
        amount = f"{abs(1 - ours / theirs):.1%}" if theirs > 0 else f"{abs(ours - theirs):,.4g}"
        if amount not in ("0.0%", "0"):
            before, verb = verb, "saves " if ours < theirs else "adds "
            of = "of" if ours < theirs else "to"
            words.append(f"{'' if verb == before else verb}{amount} {of} the {what}")
    return " and ".join(words) or f"saves none of the {' or '.join(pairs)}"


def _savings(result: Answer, instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[str]:
    figures = {key: value or 0.0 for key, value in result.figures.items()}
    if booked_kwh := figures.get("booked_drawn_kwh"):
        change = _changes(
            {f"{booked_kwh:,.1f} kWh drawn as booked": (figures["drawn_kwh"], booked_kwh)}
        )
        return [f"The supply gives {figures['drawn_kwh']:,.1f} kWh, which {change}."]
    if result.method in _UNOPTIMISED or "earlier" in result.series:
        return []
    if instance.service:
        steady_kwh = sum(row["steady_kwh"] for row in route_rows(instance, replay))
        change = _changes({"energy": (figures["energy_kwh"], steady_kwh)})
        return [f"Steady speeds to the booked times take {steady_kwh:,.1f} kWh. The plan {change}."]
    how = "Flat out, first come first served," if len(instance.journeys) > 1 else "Flat out"
    if (found := _flat_out(instance)) is None:
        return [f"{how} gives no plan."]
    (score, late_s), prices = found, instance.objective
    pairs = {"energy": (figures["energy_kwh"], score.figures["energy_kwh"])}
    if (prices.per_delay_second or prices.targets) and result.objective is not None:
        pairs["cost"] = result.objective, score.objective
    return [
        f"{how} takes {score.figures['energy_kwh']:,.1f} kWh, with {_late(late_s)}. "
        f"The plan {_changes(pairs)}."
    ]


def _decisions(instance: TrajectoryInstance, replay: TrajectoryReplay) -> list[str]:
    if len(instance.journeys) == 1:
        return []
    waits = sorted(wait_rows(instance, replay), key=lambda row: -row["wait_s"])
    lines = [
        f"{row['train']} waits {span(row['wait_s'])} at {row['place']} for {row['for']}"
        if row["action"] == "waits"
        else f"{row['train']} slows by {span(row['wait_s'])} before {row['place']} for {row['for']}"
        for row in waits[:_MOST_WAITS]
    ]
    if rest := len(waits) - len(lines):
        lines.append(counted(rest, "shorter wait"))
    return [f"Decided: {'; '.join(lines)}." if lines else "No train waits for another."]


def _of_the_map(instance: TrajectoryInstance) -> list[str]:
    """What was assumed of a line from a map, unless its feed has said so, and the map's credit."""
    if CREDIT not in instance.source:
        return []
    has_assumed = instance.reconstructed and not instance.service
    assumed = [f"Assumed: {'; '.join(instance.reconstructed)}."] if has_assumed else []
    return [*assumed, f"Map data {CREDIT}."]


def plain_words(
    result: Answer, instance: TrajectoryInstance, replay: TrajectoryReplay
) -> list[str]:
    count, late_s = len(instance.journeys), result.figures.get("delay_s") or 0.0
    trains = f"The {count:,} trains take" if count > 1 else "The train takes"
    takes = f"{trains} {result.energy_kwh:,.1f} kWh and {span(result.time_s or 0.0)} of running"
    has_moved = instance.service and instance.service.moved_s
    return [
        f"{takes}." if has_moved and late_s < 0.5 else f"{takes}, with {_late(late_s)}.",
        *_savings(result, instance, replay),
        *(feed_words(instance, replay) if instance.service else []),
        *_of_the_map(instance),
        *_decisions(instance, replay),
        *loop_words(instance, replay),
    ]
