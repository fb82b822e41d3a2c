"""Assembles the written MILP of a trajectory instance. It is a relaxation, and so gives a bound."""

from itertools import islice
from typing import Any, NamedTuple

from railopt.models.errors import require
from railopt.models.programmes.modelling import pyo
from railopt.models.programmes.written import MOST_ROWS, finished, require_size
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import Layout, lay_out
from railopt.models.trajectory.sequencing import pair_count
from railopt.models.trajectory.written.cells import Cells, add_cells, row_count
from railopt.models.trajectory.written.costs import add_costs
from railopt.models.trajectory.written.meetings import Meetings
from railopt.models.trajectory.written.names import Names
from railopt.models.trajectory.written.ordering import add_ordering
from railopt.models.trajectory.written.timetable import Timetable, add_timetable
from railopt.models.trajectory.written.tracks import Tracks, add_tracks

_REMEDY = "take longer cells with step_m, or fewer trains"
# The rows of a crowd are long, so each counts as this many.
_ROWS_A_CROWD = 5


class Source(NamedTuple):
    """What the rows were made from."""

    names: Names
    timetable: Timetable
    meetings: Meetings
    tracks: Tracks


def size_of(layout: Layout) -> int:
    """About how many rows the cells and the blocks have."""
    handovers = pair_count(layout) if layout.instance.free_order else len(layout.uses)
    return row_count(layout) + handovers


def trajectory_milp(instance: TrajectoryInstance, step_m: float | None) -> Any:
    """Raises `Infeasible` if a train cannot keep its times even alone."""
    require(not instance.supply, "supply: the written model cannot hold what its sections draw")
    layout = lay_out(instance, step_m)
    require_size(rows := size_of(layout), _REMEDY)
    names = Names(layout)
    meetings = Meetings(names)
    source = Source(names, Timetable(names), meetings, Tracks(meetings))
    crowds = islice(source.meetings.crowds(), (MOST_ROWS - rows) // _ROWS_A_CROWD + 1)
    require_size(rows + _ROWS_A_CROWD * sum(1 for _ in crowds), _REMEDY)
    model = pyo.ConcreteModel(name=instance.name)
    add_cells(model, Cells(names))
    add_timetable(model, source.timetable)
    add_ordering(model, source.meetings)
    add_tracks(model, source.tracks)
    add_costs(model, source.timetable)
    return finished(model, instance, source)
