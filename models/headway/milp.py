"""The headway MILP: one unit of flow through each change's network, with a binary an arc.

Changes count from 1. A node is named for the headways still on the line, as in `300>280`.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from railopt.models.headway.network import DONE, Arc, History, Network
from railopt.models.programmes.modelling import LinearExpression, pyo
from railopt.models.programmes.written import Rows, add_families, binaries, variables

# A change, a node, and the next headway.
ArcKey = tuple[int, str, float]


def _name(history: History) -> str:
    return ">".join(f"{headway:.10g}" for headway in history)


class Arcs:
    """Every arc of each change's network, by its key."""

    def __init__(self, networks: list[Network]) -> None:
        self.networks = {network.change + 1: network for network in networks}
        self.of_change: dict[int, dict[ArcKey, Arc]] = {
            change: {
                (change, name, arc.headway_s): arc
                for history in network.nodes()
                for name in [_name(history)]
                for arc in network.arcs_from(history)
            }
            for change, network in self.networks.items()
        }
        self.all = {key: arc for own in self.of_change.values() for key, arc in own.items()}

    def sequences(self, taken: Iterable[ArcKey]) -> tuple[tuple[float, ...], ...]:
        """The headways of each change, from its arcs in the order of their keys."""
        keys = list(taken)
        return tuple(
            network.sequence([self.all[key] for key in keys if key[0] == change])
            for change, network in self.networks.items()
        )


def build_headway_milp(arcs: Arcs) -> Any:
    """The flow and its cost."""
    instance = arcs.networks[1].instance
    model = pyo.ConcreteModel(name=instance.name)
    model.taken = binaries(arcs.all, "1 if a change goes on from a node to this headway")
    add_families(model, arcs, flow, window)
    model.cost = pyo.Objective(
        expr=_total(model, arcs.all, lambda arc: arc.excess_kva / instance.threshold_kva),
        doc="Each stage's peak demand over the threshold, as a share of the threshold",
    )
    return model


def add_totals(model: Any, arcs: Arcs) -> None:
    """The variables that a user's rules are likely to be about."""
    rungs = [(change, rung) for change, own in arcs.networks.items() for rung in own.ladder[1:]]
    model.passes = variables(dict.fromkeys(rungs, (0.0, 1.0)), "1 if a change uses this headway")
    changes = dict.fromkeys(arcs.networks, (0.0, None))
    model.transition = variables(changes, "The seconds that a change takes")
    model.excess = variables(changes, "Its stages' peak demands over the threshold, summed, in kVA")
    add_families(model, arcs, headway_passed, transition_time, excess_demand)


def _total(model: Any, arcs: dict[ArcKey, Arc], weight: Callable[[Arc], float]) -> Any:
    taken = [model.taken[key] for key in arcs]
    return LinearExpression(linear_coefs=list(map(weight, arcs.values())), linear_vars=taken)


def flow(model: Any, arcs: Arcs) -> Rows:
    """One arc leaves the old service, and one leaves every node that an arc enters."""
    for change, own in arcs.of_change.items():
        signs = defaultdict[History, dict[ArcKey, int]](dict)
        for key, arc in own.items():
            signs[arc.start][key] = 1
            signs[arc.end][key] = -1
        del signs[DONE]
        for node, near in signs.items():
            taken = [model.taken[key] for key in near]
            leaving = LinearExpression(linear_coefs=list(near.values()), linear_vars=taken)
            yield (change, _name(node)), leaving == int(node == arcs.networks[change].source)


def window(model: Any, arcs: Arcs) -> Rows:
    """A transition is over before the next is due."""
    for change, own in arcs.of_change.items():
        if (window_s := arcs.networks[change].window_s) < math.inf:
            yield change, _total(model, own, lambda arc: arc.duration_s) <= window_s


def headway_passed(model: Any, arcs: Arcs) -> Rows:
    """A change uses a headway if it takes an arc to it."""
    for change, headway_s in model.passes:
        own = {
            key: arc for key, arc in arcs.of_change[change].items() if arc.headway_s == headway_s
        }
        yield (
            (change, headway_s),
            model.passes[change, headway_s] == _total(model, own, lambda _: 1),
        )


def transition_time(model: Any, arcs: Arcs) -> Rows:
    """A change takes as long as its arcs."""
    for change, own in arcs.of_change.items():
        yield change, model.transition[change] == _total(model, own, lambda arc: arc.duration_s)


def excess_demand(model: Any, arcs: Arcs) -> Rows:
    """A change's excess is that of its arcs."""
    for change, own in arcs.of_change.items():
        yield change, model.excess[change] == _total(model, own, lambda arc: arc.excess_kva)
