"""Small seeded trajectory instances that between them use every key of the file format."""

import warnings
from pathlib import Path

from drawn.railway import drawn_railway, drawn_signalling, drawn_supply
from drawn.timetable import drawn_timetable
from drawn.trains import drawn_trains
from drawn.wishes import Wishes
from railopt import Infeasible, InputWarning
from railopt.instances.native.trajectory import TrajectorySchema

_ATTEMPTS = 8


def instance_of(document):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # Gentle gradients look like a wrong unit.
        return TrajectorySchema.parse(document).build(Path("drawn.json"))


def drawn_document(seed, only=None):
    """The seed decides which keys it has, unless `only` names them, as in `Journey.priority`."""
    wishes = Wishes(seed, only)
    for _ in range(_ATTEMPTS):
        try:
            return _document(wishes)
        except Infeasible:
            continue  # A train cannot run on that line at all, which would test nothing.
    raise AssertionError(f"seed {seed} gives no line that its trains can run on")


def drawn_instance(seed, only=None):
    return instance_of(drawn_document(seed, only))


def _document(wishes):
    railway, ways = drawn_railway(wishes)
    document = railway | {"signalling": drawn_signalling(wishes), "trains": drawn_trains(wishes)}
    document |= {"format": 1} | wishes.some(
        "Trajectory",
        problem="trajectory",
        name="drawn",
        description="for the checks of claims",
        source="none",
        reconstructed=["all"],
        limits_apply_to="head",
        gradient_applies_to="whole_train",
        block_margin_s=wishes.one_of(5, 30, 240),
        shift_s=wishes.one_of(10, 80, 600),
    )
    if wishes.has("Trajectory.service", "Service."):
        more = {"route_name": "Red", "route_type": 2, "agency": ["x"], "places": [["A", 50, 8]]}
        document["service"] = {"route": "R", "date": "2026-02-03"} | more
    if wishes.has("listed order", rate=0.3):
        document["order"] = "listed"
    elif wishes.has("Trajectory.order", rate=0.8):
        document["order"] = "free"
    document |= drawn_supply(wishes, document)
    return document | drawn_timetable(wishes, document, ways, instance_of)
