"""Small seeded trajectory instances that between them use every key of the file format."""

import warnings
from itertools import pairwise
from pathlib import Path

from drawn.railway import drawn_railway, drawn_signalling, drawn_supply
from drawn.timetable import drawn_timetable
from drawn.trains import drawn_trains
from drawn.wishes import Wishes
from railopt import Infeasible, InputWarning
from railopt.instances.native.trajectory import TrajectorySchema
from railopt.models.units import clock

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
        more |= {"routes": [["R", "Red", 2, ["1"]]], "moved_s": [["1", [0, 5]]]}
        document["service"] = {"route": "R", "date": "2026-02-03"} | more
    if wishes.has("listed order", rate=0.3):
        document["order"] = "listed"
    elif wishes.has("Trajectory.order", rate=0.8):
        document["order"] = "free"
    document |= drawn_supply(wishes, document)
    document |= drawn_timetable(wishes, document, ways, instance_of)
    return document | _drawn_closures(wishes, document)


def _drawn_closures(wishes, document):
    """On the first journey's way, at about the time that it comes."""
    if not wishes.has("Trajectory.closures", "Closure."):
        return {}
    instance = instance_of(document)
    journey = instance.journeys[0]
    (first, _), (second, _) = wishes.one_of(*pairwise(instance.places_of(journey)))
    start_s = int(journey.ready_s) + wishes.one_of(0, 60, 200)
    times_s = {"start": start_s, "end": start_s + wishes.one_of(30, 120)}
    closure = {"from": first, "to": second}
    for key, time_s in times_s.items():
        as_text = wishes.has(f"Closure.{key}", rate=0.5)
        closure |= {key: clock(time_s)} if as_text else {f"{key}_s": time_s}
    other = {"from": second, "to": first, "start_s": start_s + 20, "end_s": start_s + 50}
    has_two = wishes.has("Closure.start_s", "Closure.end_s", rate=0.3)
    closure |= wishes.some("Closure", direction=wishes.one_of("forward", "backward"))
    return {"closures": [closure, other] if has_two else [closure]}
