"""What a new plan changes, against the one that was replanned."""

from railopt.experiments.report.formatting import Row, span
from railopt.models.errors import counted, first_few
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.past import Earlier, path_of
from railopt.models.trajectory.plan import TrajectoryPlan
from railopt.models.units import clock

_WORTH_TELLING_S = 1.0
_MOST_TOLD = 4


def change_rows(instance: TrajectoryInstance, plan: TrajectoryPlan, earlier: Earlier) -> list[Row]:
    """A row for each journey that is new, or is anywhere on its way at another time."""
    rows: list[Row] = []
    for journey, movements in zip(instance.journeys, plan.movements_for(instance), strict=True):
        now, before = path_of(movements), earlier.paths.get(journey.name)
        row: Row = {"train": journey.name, "arrives": clock(now.times_s[-1])}
        if before is None:
            rows.append(row | {"arrived": None, "later_s": None, "most_change_s": None})
            continue
        most_s = float(
            abs(now.leaves_at(now.distances_m) - before.leaves_at(now.distances_m)).max()
        )
        if most_s >= _WORTH_TELLING_S:
            row |= {"arrived": clock(before.times_s[-1])}
            later_s = round(float(now.times_s[-1] - before.times_s[-1]), 1)
            rows.append(row | {"later_s": later_s, "most_change_s": round(most_s, 1)})
    return sorted(rows, key=lambda row: -abs(row["later_s"] if row["arrived"] else 1e9))


def _in_words(row: Row) -> str:
    if row["arrived"] is None:
        return f"{row['train']} is new, and arrives at {row['arrives']}"
    if abs(row["later_s"]) < _WORTH_TELLING_S:
        return f"{row['train']} moves by up to {span(row['most_change_s'])} on its way"
    how = "later" if row["later_s"] > 0 else "sooner"
    return f"{row['train']} arrives {span(abs(row['later_s']))} {how}"


def change_words(instance: TrajectoryInstance, plan: TrajectoryPlan, earlier: Earlier) -> str:
    """The changes as one line."""
    opening = "Replanned" if earlier.at_s is None else f"Replanned from {clock(earlier.at_s)}"
    rows = change_rows(instance, plan, earlier)
    if not rows:
        return f"{opening}: nothing has changed."
    changes = first_few(list(map(_in_words, rows)), _MOST_TOLD)
    return f"{opening}, with {counted(len(rows), 'train')} changed: {changes}."
