"""The journeys of a drawn instance, booked so closely that they meet, and its objective."""

from copy import deepcopy
from itertools import permutations

import numpy as np

from railopt.models.trajectory.deadlines import journey_legs
from railopt.models.units import KWH, clock

_PASSING_KEYS = ("Call.passes", "Call.min_speed_kmh", "Call.max_speed_kmh")
_TIMES = ("arrival", "departure", "earliest_arrival", "latest_departure")


def drawn_timetable(wishes, document, ways, instance_of):
    count = 1 if wishes.has("one train", rate=0.06) else wishes.one_of(2, 2, 3, 3, 4)
    journeys = [_journey(wishes, f"train {at}", at, ways) for at in range(count)]
    of_units = "Journey.turnround_s", "turning on the way", "dividing", "joining"
    if wishes.has("Journey.follows", *of_units, rate=0.4):
        _add_turnrounds(wishes, journeys, ways)
    unbooked = instance_of(document | {"journeys": journeys, "objective": {"per_second": 1}})
    legs = {each.name: journey_legs(unbooked, each) for each in unbooked.journeys}
    _book(wishes, journeys, legs)
    keys = {"journeys": journeys, "objective": _objective(wishes, document, legs)}
    return keys | _connections(wishes, journeys)


def _journey(wishes, name, place, ways):
    """Its stops and speeds. The first has all that is wished for, and the others some of it."""

    def has(*names, rate=None):
        return wishes.has(*names, rate=rate) and (place == 0 or wishes.chance(0.6))

    stops = wishes.one_of(*ways)
    if place and wishes.chance(0.3):
        stops = wishes.one_of(stops[1:], stops[:-1])
    if place % 2 and wishes.has("opposing trains", rate=0.45):
        stops = stops[::-1]
    calls = [{"stop": stop} for stop in stops]
    if len(calls) > 2 and has(*_PASSING_KEYS):
        calls[1] |= {"pass": True} | wishes.some("Call", min_speed_kmh=10, max_speed_kmh=45)
    elif len(calls) > 2 and has("Call.via"):
        calls[1:3] = [calls[2] | {"via": stops[1:2]}]
    elif len(calls) > 2 and place and stops[0] != stops[-1] and wishes.chance(0.4):
        del calls[1]
    if has("reversal", rate=0.15):
        calls.append({"stop": stops[-2]})
    if has("Call.dwell_s", "Call.latest_departure", "Call.latest_departure_s", rate=0.5):
        for call in _stops_of(calls)[1:-1]:
            call["dwell_s"] = wishes.one_of(10, 30)
    journey = {"name": name, "train": wishes.one_of("first", "first", "second"), "calls": calls}
    if has("Journey.start_speed_kmh", rate=0.2):
        journey["start_speed_kmh"] = wishes.one_of(20, 40, 50)
    if has("Journey.end_speed_kmh"):
        journey["end_speed_kmh"] = wishes.one_of(20, 30)
    if has("Journey.entry_delay_s"):
        journey["entry_delay_s"] = wishes.one_of(5, 40, 200)
    if has("Journey.priority"):
        journey["priority"] = wishes.one_of(0.5, 3)
    return journey


def _stops_of(calls):
    return [call for call in calls if "pass" not in call]


def _add_turnrounds(wishes, journeys, ways):
    """A unit goes back or on, once or twice. Its journeys stand anywhere after it in the list."""
    feeder = journeys[0]
    if wishes.has("turning on the way", rate=0.5):
        feeder = {"name": "short", "train": "second", "calls": [{"stop": s} for s in ways[0][:2]]}
        journeys.insert(wishes.one_of(0, 1), feeder)
    for number in range(wishes.one_of(1, 1, 2)):
        end = feeder["calls"][-1]["stop"]
        way = next(way for way in ways if end in way)
        at = way.index(end)
        onward = wishes.one_of(*way[max(at - 1, 0) : at], *way[at + 1 : at + 2])
        follower = {
            "name": f"next {number}",
            "train": feeder["train"],
            "calls": [{"stop": end}, {"stop": onward}],
            "follows": feeder["name"],
            "turnround_s": wishes.one_of(20, 120, 400),
        }
        place = wishes.random.integers(journeys.index(feeder), len(journeys)) + 1
        journeys.insert(place, follower)
        feeder = follower
    _add_portions(wishes, journeys, feeder)


def _add_portions(wishes, journeys, last):
    """The last journey's train has divided from another, or is joined from two."""
    if wishes.has("dividing", rate=0.25):
        journeys.append(deepcopy(last) | {"name": "portion"})
    if wishes.has("joining", rate=0.25):
        feeder = next(journey for journey in journeys if journey["name"] == last["follows"])
        calls = [{"stop": call["stop"]} for call in (last["calls"][-1], feeder["calls"][-1])]
        joiner = {"name": "joiner", "train": last["train"], "calls": calls}
        journeys.insert(journeys.index(last), joiner)
        last["follows"] = [last["follows"], "joiner"][:: wishes.one_of(1, -1)]


def _book(wishes, journeys, legs):
    """Times that each could keep alone, with the next one close behind."""
    leaves_s = 0.0 if wishes.has("midnight", rate=0.25) else wishes.one_of(8 * 3600.0, 86_200.0)
    # Hard times that are as close as that could seldom be kept.
    apart = 1 if wishes.has("Objective.per_delay_second", rate=0.75) else wishes.one_of(1, 3, 5)
    ends_s = {}
    for place, journey in enumerate(journeys):
        start_s = leaves_s
        if "follows" in journey:
            start_s = max(ends_s[name] for name in np.atleast_1d(journey["follows"]))
            start_s += (
                journey["turnround_s"] + wishes.one_of(0, 200) + (journey["name"] == "portion")
            )
        else:
            leaves_s += apart * wishes.one_of(45, 75, 100, 150, 250, 400)
        ends_s[journey["name"]] = _book_calls(
            wishes, journey, legs[journey["name"]], start_s, place
        )
        _restate(wishes, journey, start_s, place)


def _book_calls(wishes, journey, legs, now_s, place):
    calls = _stops_of(journey["calls"])
    calls[0]["departure_s"] = now_s
    if wishes.has("Call.latest_departure_s", "Call.latest_departure"):
        calls[0]["latest_departure_s"] = now_s + journey.get("entry_delay_s", 0) + 150
    now_s += journey.get("entry_delay_s", 0) * wishes.one_of(0, 1, 1)
    for call, leg in zip(calls[1:], legs, strict=True):
        taken_s = round(leg.flat_out_s * wishes.one_of(1.03, 1.1, 1.2, 1.4, 2, 4) + 1)
        for passing in journey["calls"] if call is calls[1] else ():
            if "pass" in passing:
                key, share = wishes.one_of(("arrival_s", 0.95), ("departure_s", 0.5))
                passing[key] = now_s + round(share * taken_s)
        now_s += taken_s
        if call is calls[-1] or wishes.chance(0.7):
            call["arrival_s"] = now_s
        if wishes.has("Call.earliest_arrival_s", "Call.earliest_arrival"):
            call["earliest_arrival_s"] = now_s - wishes.one_of(2, 30)
        if call is not calls[-1]:
            is_held = place == 0 and wishes.has("long hold", rate=0.12)
            now_s += call.get("dwell_s", 0) + (1500 if is_held else wishes.one_of(0, 20))
            if is_held or wishes.chance(0.7):
                call["departure_s"] = now_s
    return now_s


def _restate(wishes, journey, start_s, place):
    """The same times in the other ways that the format has."""
    last = journey["calls"][-1]
    if place == 0 and wishes.has("Journey.running_time_s"):
        journey["running_time_s"] = last["arrival_s"] - start_s
    if (place or "running_time_s" not in journey) and wishes.has("Journey.supplement_percent"):
        journey["supplement_percent"] = wishes.one_of(8, 30, 150)
        if place:
            del last["arrival_s"]
    for key in _TIMES:
        stating = [call for call in journey["calls"] if f"{key}_s" in call]
        if wishes.has(f"Call.{key}", rate=0.05) and place == 0 and stating:
            stating[-1][key] = clock(stating[-1].pop(f"{key}_s"))


def _connections(wishes, journeys):
    if not wishes.has("Trajectory.connections", "Connection.", rate=0.2):
        return {}
    possible = [
        {"from": feeder["name"], "to": waiter["name"], "stop": call["stop"], "min_s": 30}
        for feeder, waiter in permutations(journeys, 2)
        for call in _stops_of(feeder["calls"])[1:]
        if any(own["stop"] == call["stop"] for own in _stops_of(waiter["calls"])[:-1])
    ]
    return {"connections": [wishes.one_of(*possible)]} if possible else {}


def _objective(wishes, document, legs):
    everyones = [leg for own in legs.values() for leg in own]
    flat_out_s = sum(leg.flat_out_s for leg in everyones)
    prices = wishes.some("Objective", per_kwh=0.15, per_second=wishes.one_of(0.01, 0.1))
    if wishes.has("Objective.per_delay_second", rate=0.75):
        prices["per_delay_second"] = wishes.one_of(0.02, 0.1, 0.5)
        if wishes.chance(0.08):
            prices["per_kwh"] = 0
    if "supply" in document:
        return prices | wishes.some("Objective", per_peak_kw=0.01)
    if wishes.has("Objective.targets", "Targets.", rate=0.08):
        prices["targets"] = {
            "energy_kwh": 0.5 * sum(leg.energies_j(leg.ceiling)[0] for leg in everyones) / KWH + 1,
            "time_s": 1.1 * flat_out_s,
            "energy_weight": wishes.one_of(0.3, 0.7),
            "per_wait_second": 0.001,
        }
    if wishes.has("Objective.most_time_s", rate=0.06):
        prices["most_time_s"] = round(wishes.one_of(1.4, 2.5) * flat_out_s)
    elif wishes.has("Objective.most_delay_s", rate=0.06):
        prices["most_delay_s"] = wishes.one_of(30, 600)
    return prices
