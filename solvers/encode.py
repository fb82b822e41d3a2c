"""Each problem's encoding, by its instance."""

from railopt.models.dispatch.instance import DispatchInstance
from railopt.models.headway.instance import HeadwayInstance
from railopt.models.problem import Instance
from railopt.models.regulation.instance import RegulationInstance
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.dispatch import fcfs
from railopt.solvers.dispatch.encoding import DispatchEncoding
from railopt.solvers.engines.box import Encoding
from railopt.solvers.headway.encoding import HeadwayEncoding
from railopt.solvers.regulation.encoding import RegulationEncoding
from railopt.solvers.trajectory.encoding import box


def encoding_of(instance: Instance, step_m: float | None = None) -> Encoding:
    """The instance as numbers in a box."""
    if isinstance(instance, TrajectoryInstance):
        return box.TrajectoryEncoding(instance, step_m)
    if isinstance(instance, RegulationInstance):
        return RegulationEncoding(instance)
    if isinstance(instance, HeadwayInstance):
        return HeadwayEncoding(instance)
    assert isinstance(instance, DispatchInstance)
    return DispatchEncoding(instance)


def prepare_encoding(instance: Instance) -> None:
    """Load the compiled code, so that the clock of a user's method does not count it."""
    if isinstance(instance, TrajectoryInstance):
        box.prepare()
    elif isinstance(instance, DispatchInstance):
        fcfs.prepare()
