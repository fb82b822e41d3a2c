"""Railway operations, optimised: every answer is replayed, and says how far from optimal it can be.

Names are imported on first use, since the solvers behind them take seconds to load.
"""

import importlib
from typing import TYPE_CHECKING

from railopt.released import keep_released_paths

__version__ = "0.1.0"

__all__ = [
    "Call",
    "Connection",
    "Curve",
    "Davis",
    "Delay",
    "DelayCost",
    "Demand",
    "DispatchInstance",
    "DispatchPlan",
    "ForceLimit",
    "HeadwayChange",
    "HeadwayInstance",
    "HeadwayPlan",
    "Infeasible",
    "InputError",
    "InputWarning",
    "Journey",
    "JourneyPlan",
    "Junction",
    "Line",
    "Metro",
    "MetroRun",
    "Movement",
    "Network",
    "NlpModel",
    "Objective",
    "Operation",
    "RegulationInstance",
    "RegulationObjective",
    "RegulationPlan",
    "ResourceUse",
    "Restriction",
    "Result",
    "Service",
    "Signalling",
    "Station",
    "Stop",
    "Substation",
    "Supply",
    "SupplySections",
    "Targets",
    "TimingPoint",
    "Train",
    "TrajectoryInstance",
    "TrajectoryPlan",
    "Tunnel",
    "check",
    "compare",
    "export",
    "formulate",
    "formulate_nlp",
    "json_schema",
    "list_instances",
    "load",
    "pareto",
    "read_line",
    "read_plan",
    "read_train",
    "reproduce",
    "simulate",
    "single_run",
    "solve",
    "study",
    "write_plan",
]

keep_released_paths()

if TYPE_CHECKING:
    from railopt.api import (
        check,
        compare,
        export,
        formulate,
        formulate_nlp,
        list_instances,
        load,
        pareto,
        reproduce,
        simulate,
        solve,
        study,
    )
    from railopt.experiments.result import Result
    from railopt.instances.files import json_schema, read_plan, write_plan
    from railopt.instances.native.railway_files import read_line, read_train
    from railopt.models.dispatch.instance import DelayCost, DispatchInstance, Operation, ResourceUse
    from railopt.models.dispatch.plan import DispatchPlan
    from railopt.models.errors import Infeasible, InputError, InputWarning
    from railopt.models.headway.instance import Demand, HeadwayChange, HeadwayInstance, Metro
    from railopt.models.headway.plan import HeadwayPlan
    from railopt.models.railway import Call, Curve, Davis, ForceLimit, Journey, Line, Stop, Train
    from railopt.models.railway.line import Restriction, TimingPoint, Tunnel
    from railopt.models.railway.network import Junction, Network, Station
    from railopt.models.railway.signalling import Signalling
    from railopt.models.railway.supply import Substation, Supply, SupplySections
    from railopt.models.railway.timetable import Connection, Service
    from railopt.models.regulation.instance import (
        Delay,
        MetroRun,
        RegulationInstance,
        RegulationObjective,
    )
    from railopt.models.regulation.plan import RegulationPlan
    from railopt.models.trajectory.instance import TrajectoryInstance, single_run
    from railopt.models.trajectory.objective import Objective, Targets
    from railopt.models.trajectory.plan import JourneyPlan, Movement, TrajectoryPlan
    from railopt.models.trajectory.written.nlp import NlpModel
else:
    _HOMES = {
        "railopt.api": (
            "check",
            "compare",
            "export",
            "formulate",
            "formulate_nlp",
            "list_instances",
            "load",
            "pareto",
            "reproduce",
            "simulate",
            "solve",
            "study",
        ),
        "railopt.instances.files": ("json_schema", "read_plan", "write_plan"),
        "railopt.instances.native.railway_files": ("read_line", "read_train"),
        "railopt.models.errors": ("Infeasible", "InputError", "InputWarning"),
        "railopt.models.trajectory.instance": ("TrajectoryInstance", "single_run"),
        "railopt.models.trajectory.objective": ("Objective", "Targets"),
        "railopt.models.railway.network": ("Junction", "Network", "Station"),
        "railopt.models.railway.signalling": ("Signalling",),
        "railopt.models.railway": (
            "Call",
            "Curve",
            "Davis",
            "ForceLimit",
            "Journey",
            "Line",
            "Stop",
            "Train",
        ),
        "railopt.models.headway.instance": ("Demand", "HeadwayChange", "HeadwayInstance", "Metro"),
        "railopt.models.headway.plan": ("HeadwayPlan",),
        "railopt.models.regulation.instance": (
            "Delay",
            "MetroRun",
            "RegulationInstance",
            "RegulationObjective",
        ),
        "railopt.models.regulation.plan": ("RegulationPlan",),
        "railopt.models.trajectory.plan": ("JourneyPlan", "Movement", "TrajectoryPlan"),
        "railopt.models.railway.supply": ("Substation", "Supply", "SupplySections"),
        "railopt.models.dispatch.instance": (
            "DelayCost",
            "DispatchInstance",
            "Operation",
            "ResourceUse",
        ),
        "railopt.models.dispatch.plan": ("DispatchPlan",),
        "railopt.models.railway.line": ("Restriction", "TimingPoint", "Tunnel"),
        "railopt.models.railway.timetable": ("Connection", "Service"),
        "railopt.experiments.result": ("Result",),
        "railopt.models.trajectory.written.nlp": ("NlpModel",),
    }
    _HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

    def __getattr__(name: str) -> object:
        if name not in _HOME_OF:
            raise AttributeError(f"module 'railopt' has no attribute {name!r}")
        return getattr(importlib.import_module(_HOME_OF[name]), name)

    def __dir__() -> list[str]:
        return __all__
