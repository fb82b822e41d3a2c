"""The sizes past which the methods `milp` and `nlp` hand over to the planner."""

from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import lay_out
from railopt.models.trajectory.sequencing import pair_count

MOST_CELLS = 12_000
# Of the uses of one block. Each is a row that the MILP's master may need.
MOST_PAIRS = 6_000


def nlp_objection(instance: TrajectoryInstance, step_m: float | None) -> str:
    """Why the NLP is not tried, or nothing if it is."""
    return "cannot hold closures" if instance.closures else _of_either_model(instance, step_m)


def _of_either_model(instance: TrajectoryInstance, step_m: float | None) -> str:
    if instance.supply:
        return "cannot hold a supply"
    layout = lay_out(instance, step_m)
    cells = layout.cell_count
    return f"would have {cells:,} cells, and takes {MOST_CELLS:,}" if cells > MOST_CELLS else ""


def milp_objection(instance: TrajectoryInstance, step_m: float | None) -> str:
    """The same for the MILP."""
    if objection := _of_either_model(instance, step_m):
        return objection
    pairs = pair_count(lay_out(instance, step_m))
    if pairs > MOST_PAIRS:
        return f"would have {pairs:,} pairs of uses of a block, and takes {MOST_PAIRS:,}"
    return ""
