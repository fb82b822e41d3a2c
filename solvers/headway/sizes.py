"""The sizes past which the headway methods refuse an instance."""

from railopt.models.headway.instance import HeadwayInstance
from railopt.models.headway.network import Network
from railopt.solvers.options import too_large

MOST_ARCS = 1_200_000
MOST_SEQUENCES = 2**20


def network_objection(instance: HeadwayInstance) -> str:
    arcs = sum(Network(instance, change).most_arcs for change in range(len(instance.changes)))
    return too_large(arcs, "arcs", "ga") if arcs > MOST_ARCS else ""


def enumeration_objection(instance: HeadwayInstance) -> str:
    count = sum(2 ** (len(instance.ladder(change)) - 2) for change in range(len(instance.changes)))
    instead = "ga" if network_objection(instance) else "dp"
    return too_large(count, "sequences", instead) if count > MOST_SEQUENCES else ""
