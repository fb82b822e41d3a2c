"""Turnrounds and connections: a departure of one journey that waits for an arrival of another."""

from collections.abc import Callable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from railopt.models.errors import InputError, require, suggestion
from railopt.models.railway.timetable import Connection, Journey


class Tie(NamedTuple):
    """The `waiter` starts its leg `onward` so long after the `feeder` ends its leg `inward`.

    If `at_m` is given, the time counts from when the feeder moves on from there instead.
    """

    feeder: int
    inward: int
    waiter: int
    onward: int
    gap_s: float
    is_turnround: bool
    at_m: float | None = None


def ties_of(
    journeys: Sequence[Journey],
    connections: Sequence[Connection],
    stops_of: Callable[[Journey], list[str]],
    place: Callable[[str], str],
    strictly: bool,
) -> list[Tie]:
    numbers, ties = {journey.name: at for at, journey in enumerate(journeys)}, []

    def are_known(field: str, *names: str) -> bool:
        for name in (name for name in names if strictly and name not in numbers):
            raise InputError(f"{field}: there is no journey {name!r}; {suggestion(name, numbers)}")
        return all(name in numbers for name in names)

    for at, journey in enumerate(journeys):
        field = f"journey {journey.name!r}: follows"
        for feeder in (numbers[name] for name in journey.feeders if are_known(field, name)):
            stops, start = stops_of(journeys[feeder]), stops_of(journey)[0]
            require(stops[-1] == start, f"{field}: that one ends at {stops[-1]!r}, not {start!r}")
            ties.append(Tie(feeder, len(stops) - 2, at, 0, journey.turnround_s, True))
    _check_units(journeys, ties)
    for each in connections:
        if are_known("connections", each.from_journey, each.to_journey):
            feeder, waiter, stop = (
                numbers[each.from_journey],
                numbers[each.to_journey],
                place(each.stop),
            )
            arrivals, departures = stops_of(journeys[feeder])[1:], stops_of(journeys[waiter])[:-1]
            require(
                stop in arrivals, f"connections: {each.from_journey!r} does not arrive at {stop!r}"
            )
            require(stop in departures, f"connections: {each.to_journey!r} does not leave {stop!r}")
            ties.append(
                Tie(feeder, arrivals.index(stop), waiter, departures.index(stop), each.min_s, False)
            )
    return ties


def _check_units(journeys: Sequence[Journey], turnrounds: list[Tie]) -> None:
    after: dict[int, list[int]] = {}
    for tie in turnrounds:
        after.setdefault(tie.feeder, []).append(tie.waiter)
    try:
        TopologicalSorter(after).prepare()
    except CycleError as error:
        raise InputError(
            f"follows: {journeys[error.args[1][0]].name!r} comes after itself"
        ) from None
