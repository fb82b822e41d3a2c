"""Every method, registered once with the instances that it takes.

A method is a function `(instance, options, *, its own settings) -> Outcome`. Its module is
imported on first use, and may define `prepare()` or `prepare_for(instance)` to load compiled code
before the clock starts.
"""

import importlib
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from railopt.models.errors import Infeasible, InputError, suggestion
from railopt.models.problem import Instance
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.solvers.headway.sizes import enumeration_objection, network_objection
from railopt.solvers.options import Outcome, too_large
from railopt.solvers.settings import settings_of
from railopt.solvers.trajectory.sizes import milp_objection, nlp_objection

DEFAULT_METHOD = "exact"
_COASTING = ("golden", "fibonacci", "gradient", "nelder-mead", "coast-ga")
_MAIN = ("exact", "nlp", "milp", "dp", "ga", *_COASTING)
_CONTENDED = ("exact", "fcfs", "orders", "speed-dp", "ga", "g6", "shift-ga")
_TAKE_EXTRAS = ("exact", "milp", "nlp", "fcfs", "shift-ga", "ga", "nsga2")
_GAS = ("ga", "nsga2", "shift-ga", "coast-ga", "factor-ga", "g1", "g2", "g3", "g4", "g5", "g6")
# These never end with less than the plan that they start from. The others keep only its order.
_IMPROVE_A_START = ("exact", "milp", "nlp", "lns", *_GAS)
_KEEP_ITS_ORDER = ("brute-force", "speed-dp", "speed-ga", "aco", "closed-loop")
_SPEEDS = "trajectory.reference.speed_ga"
# Three speeds for each of more legs than this are too many plans to try.
_MOST_ENUMERATED_LEGS = 13
# These enumerate, so their work multiplies with each train. `g6` only grows with the square.
_MOST_TRAINS = {
    "orders": 16,
    "speed-dp": 16,
    "aco": 60,
    "speed-ga": 60,
    "robust": 100,
    "g6": 100,
    "ga": 100,
    "nsga2": 100,
    "shift-ga": 100,
}


def _any(_: Any) -> str:
    return ""


def _one_train(instance: Any) -> str:
    if not instance.objective.is_linear:
        return "it takes neither a price on delay nor targets"
    return "" if len(instance.journeys) == 1 else "it plans one train only"


def _contending(instance: Any) -> str:
    return "" if len(instance.journeys) > 1 else "there is only one train"


def _by_radio(instance: Any) -> str:
    if not all(journey.has_deadline for journey in instance.journeys):
        return "it needs a timetable to aim for"
    return _contending(instance) or ("" if instance.signalling.is_continuous else "it needs radio")


def _train_by_train(instance: Any) -> str:
    return "its targets are for all trains together" if instance.objective.targets else ""


def _priced_delay(instance: Any) -> str:
    priced = instance.objective.per_delay_second
    return _train_by_train(instance) or ("" if priced else "it needs a price on delay")


def _few_legs(instance: Any) -> str:
    legs = sum(len(journey.halts) - 1 for journey in instance.journeys)
    size = too_large(3**legs, "plans", "speed-dp") if legs > _MOST_ENUMERATED_LEGS else ""
    return _train_by_train(instance) or size


def _supplied(instance: Any) -> str:
    return "" if instance.supply else "it needs a supply"


def _unsupplied(instance: Any) -> str:
    return "it does not model a supply" if instance.supply else ""


def _free_order(instance: Any) -> str:
    return _contending(instance) or ("" if instance.free_order else "the order is given")


def _one_timed_train(instance: Any) -> str:
    timed = instance.journeys[0].has_deadline
    return _one_train(instance) or ("" if timed else "it needs a running time to aim for")


def _several_regions(instance: Any) -> str:
    return "" if instance.region_ends else "the line is one region"


def _stepped(instance: Any) -> str:
    return "its steps are continuous" if instance.steps == "continuous" else ""


def _stepped_within(size_objection: str) -> Callable[[Any], str]:
    return lambda instance: _stepped(instance) or _imported(size_objection, False)(instance)


@dataclass(frozen=True)
class Method:
    """`objection` returns why the method cannot take an instance, or nothing if it can.

    A `seeded` method draws random numbers.
    """

    problem: str
    name: str
    function: str
    objection: Callable[[Any], str] = _any
    seeded: bool = False

    def objection_to(self, instance: Instance) -> str:
        extras = instance.extras if isinstance(instance, TrajectoryInstance) else []
        if extras and self.name not in _TAKE_EXTRAS:
            return f"it does not model {' or '.join(extras)}"
        return self.objection(instance)

    @property
    def settings(self) -> dict[str, inspect.Parameter]:
        return settings_of(self.load(prepared=False))

    @property
    def improves_a_start(self) -> bool:
        return self.name in _IMPROVE_A_START

    @property
    def takes_a_start(self) -> bool:
        return self.improves_a_start or self.name in _KEEP_ITS_ORDER

    def load(self, prepared: bool = True) -> Callable[..., Outcome]:
        return _imported(self.function, prepared)

    def load_for(self, instance: Instance) -> Callable[..., Outcome]:
        function = self.load()
        if prepare_for := getattr(sys.modules[function.__module__], "prepare_for", None):
            prepare_for(instance)
        return function


def _imported(function: str, prepared: bool = True) -> Callable[..., Any]:
    module_name, name = function.split(":")
    module = importlib.import_module(f"railopt.solvers.{module_name}")
    if prepared and hasattr(module, "prepare"):
        module.prepare()
    found: Callable[..., Any] = getattr(module, name)
    return found


METHODS = (
    Method("trajectory", "exact", "trajectory.exact:solve_exact"),
    Method("trajectory", "nlp", "trajectory.programmes:solve_nlp"),
    Method("trajectory", "milp", "trajectory.programmes:solve_milp"),
    Method("trajectory", "dp", "trajectory.reference.dp:solve_dp", _one_train),
    Method("trajectory", "ga", "trajectory.reference.ga:solve_ga", seeded=True),
    Method(
        "trajectory", "golden", "trajectory.reference.line_searches:solve_golden", _one_timed_train
    ),
    Method(
        "trajectory",
        "fibonacci",
        "trajectory.reference.line_searches:solve_fibonacci",
        _one_timed_train,
    ),
    Method(
        "trajectory",
        "gradient",
        "trajectory.reference.line_searches:solve_gradient",
        _one_timed_train,
        True,
    ),
    Method(
        "trajectory",
        "nelder-mead",
        "trajectory.reference.line_searches:solve_nelder_mead",
        _one_timed_train,
        True,
    ),
    Method(
        "trajectory",
        "coast-ga",
        "trajectory.reference.coast_ga:solve_coast_ga",
        _one_timed_train,
        True,
    ),
    Method("trajectory", "fcfs", "trajectory.reference.orders:solve_fcfs", _contending),
    Method("trajectory", "orders", "trajectory.reference.orders:solve_orders", _free_order),
    Method("trajectory", "shift-ga", "trajectory.sharing.shift_ga:solve_shift_ga", _supplied, True),
    Method("trajectory", "four-stage", "trajectory.reference.subsections:solve_four_stage"),
    Method("trajectory", "constant-force", "trajectory.reference.subsections:solve_constant_force"),
    Method(
        "trajectory",
        "closed-loop",
        "trajectory.reference.closed_loop:solve_closed_loop",
        _by_radio,
        True,
    ),
    Method(
        "trajectory", "brute-force", "trajectory.reference.brute_force:solve_brute_force", _few_legs
    ),
    Method(
        "trajectory", "speed-dp", "trajectory.reference.speed_dp:solve_speed_dp", _train_by_train
    ),
    Method("trajectory", "speed-ga", f"{_SPEEDS}:solve_speed_ga", _train_by_train, True),
    Method("trajectory", "aco", f"{_SPEEDS}:solve_aco", _train_by_train, True),
    *(
        Method(
            "trajectory",
            f"g{number}",
            f"trajectory.reference.switching:solve_g{number}",
            seeded=True,
        )
        for number in range(1, 6)
    ),
    Method("trajectory", "g6", "trajectory.reference.neighbourhood:solve_g6", seeded=True),
    Method("trajectory", "nsga2", "trajectory.reference.nsga2:solve_nsga2", _unsupplied, True),
    Method("trajectory", "robust", "trajectory.reference.robust:solve_robust", _priced_delay, True),
    Method(
        "trajectory",
        "factor-ga",
        "trajectory.reference.factor_ga:solve_factor_ga",
        _one_timed_train,
        True,
    ),
    Method("regulation", "exact", "regulation.milp:solve_exact"),
    Method("regulation", "milp", "regulation.written:solve_milp"),
    Method("regulation", "nlp", "regulation.nlp:solve_nlp"),
    Method("regulation", "regional", "regulation.milp:solve_regional", _several_regions),
    Method(
        "regulation",
        "dp",
        "regulation.dp:solve_dp",
        _stepped_within("regulation.dp:objection"),
    ),
    Method(
        "regulation",
        "exhaustive",
        "regulation.exhaustive:solve_exhaustive",
        _stepped_within("regulation.exhaustive:objection"),
    ),
    Method("regulation", "ga", "regulation.ga:solve_ga", seeded=True),
    Method("headway", "exact", "headway.milp:solve_milp", network_objection),
    Method("headway", "milp", "headway.written:solve_milp", network_objection),
    Method("headway", "dp", "headway.dp:solve_dp", network_objection),
    Method("headway", "exhaustive", "headway.exhaustive:solve_exhaustive", enumeration_objection),
    Method("headway", "ga", "headway.ga:solve_ga", seeded=True),
    Method("dispatch", "exact", "dispatch.exact:solve_exact"),
    Method("dispatch", "milp", "dispatch.written:solve_milp"),
    Method("dispatch", "fcfs", "dispatch.fcfs:solve_fcfs"),
    Method("dispatch", "lns", "dispatch.lns:solve_lns", seeded=True),
)


def methods_for(instance: Instance) -> list[str]:
    """The names of the methods that take this instance."""
    own = (method for method in METHODS if method.problem == instance.problem)
    return [method.name for method in own if not method.objection_to(instance)]


def main_methods(instance: Instance) -> list[str]:
    """Those that `compare` runs unless told otherwise. For trajectories, all would take minutes."""
    names = methods_for(instance)
    if not isinstance(instance, TrajectoryInstance):
        return [name for name in names if (instance.problem, name) != ("dispatch", "milp")]
    if instance.has_plain_order:
        return [name for name in names if name in _MAIN]
    return [name for name in names if name in _CONTENDED or _differs_from_exact(instance, name)]


def _differs_from_exact(instance: TrajectoryInstance, name: str) -> bool:
    """Past their sizes `milp` and `nlp` would only run the planner again."""
    objection = {"milp": milp_objection, "nlp": nlp_objection}.get(name)
    try:
        return objection is not None and not objection(instance, None)
    except Infeasible:
        return False


def cannot_finish(instance: Instance, name: str) -> str:
    """Why a method that takes the instance would need hours, or nothing if it would not."""
    trains = len(instance.journeys) if isinstance(instance, TrajectoryInstance) else 0
    most = _MOST_TRAINS.get(name, trains)
    return f"skipped, since it cannot finish on more than {most} trains" if trains > most else ""


def find_method(instance: Instance, name: str) -> Method:
    own = {method.name: method for method in METHODS if method.problem == instance.problem}
    method = own.get(name.strip().lower())
    if method is None:
        hint = suggestion(name, own)
        raise InputError(f"method: the {instance.problem} problem has no method {name!r}; {hint}")
    if objection := method.objection_to(instance):
        raise InputError(
            f"method: {method.name} cannot take {instance.name!r}, since {objection} "
            f"(the instance takes {', '.join(methods_for(instance))})"
        )
    return method
