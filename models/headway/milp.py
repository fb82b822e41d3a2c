"""The headway MILP: one unit of flow through each change's network, with a binary an arc."""

import math
from typing import Any

from railopt.models.headway.network import DONE, Arc, History, Network
from railopt.models.programmes.modelling import LinearExpression, pyo


def build_headway_milp(networks: list[Network]) -> tuple[Any, list[tuple[int, Arc]]]:
    """The model, and the change and the arc that each entry of `model.taken` stands for."""
    arcs = [
        (network.change, arc)
        for network in networks
        for history in network.nodes()
        for arc in network.arcs_from(history)
    ]
    model = pyo.ConcreteModel(name="headway")
    model.taken = pyo.Var(range(len(arcs)), domain=pyo.Binary)
    define_flow(model, networks, arcs)
    define_windows(model, networks, arcs)
    threshold = networks[0].instance.threshold_kva
    costs = {index: arc.excess_kva / threshold for index, (_, arc) in enumerate(arcs)}
    model.cost = pyo.Objective(expr=_weighted(model, costs))
    return model, arcs


def _weighted(model: Any, weights: dict[int, float]) -> Any:
    variables = [model.taken[index] for index in weights]
    return LinearExpression(linear_coefs=list(weights.values()), linear_vars=variables)


def define_flow(model: Any, networks: list[Network], arcs: list[tuple[int, Arc]]) -> None:
    """One arc leaves the old service, and one leaves every history that an arc enters."""
    signs: dict[tuple[int, History], dict[int, float]] = {}
    for index, (change, arc) in enumerate(arcs):
        signs.setdefault((change, arc.start), {})[index] = 1.0
        if arc.end != DONE:
            signs.setdefault((change, arc.end), {})[index] = -1.0
    model.flow = pyo.ConstraintList()
    for (change, history), weights in signs.items():
        model.flow.add(_weighted(model, weights) == int(history == networks[change].source))


def define_windows(model: Any, networks: list[Network], arcs: list[tuple[int, Arc]]) -> None:
    """A transition is over before the next is due."""
    model.window = pyo.ConstraintList()
    for network in networks:
        if network.window_s < math.inf:
            own = {
                i: arc.duration_s
                for i, (change, arc) in enumerate(arcs)
                if change == network.change
            }
            model.window.add(_weighted(model, own) <= network.window_s)
