"""Which routes of a feed are planned."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import pandas as pd

from railopt.instances.public.gtfs.feed import Feed
from railopt.models.errors import first_few, require, warn_of

_MOST_LISTED = 60
_METRO = 1
# Tram, metro, rail and monorail. Then the extended types: railway, suburban and urban railway,
# metro, underground and tram.
_ON_RAILS = frozenset([0, 1, 2, 12, *range(100, 200), *range(300, 700), *range(900, 1000)])


class FeedRoute(NamedTuple):
    """A row of routes.txt."""

    id: str
    short_name: str
    long_name: str
    type: int
    agency_id: str

    @property
    def name(self) -> str:
        return self.short_name or self.long_name

    @property
    def label(self) -> str:
        return f"{self.id} ({self.name})" if self.name else self.id


def routes_with_trips(feed: Feed, trips: pd.DataFrame) -> list[FeedRoute]:
    """Every route that has a trip. One that routes.txt does not describe counts as a metro."""
    columns = "route_short_name route_long_name route_type agency_id"
    described = feed.table("routes", "route_id", columns).drop_duplicates("route_id")
    rows = trips[["route_id"]].drop_duplicates().merge(described, how="left").fillna("")
    return [
        FeedRoute(route_id, short, long, int(kind) if kind.isdecimal() else _METRO, agency)
        for route_id, short, long, kind, agency in rows.to_numpy().tolist()
    ]


def _choices(routes: Sequence[FeedRoute]) -> str:
    return f"choose from {first_few(sorted(route.label for route in routes), _MOST_LISTED)}"


def routes_called(wanted: str, routes: Sequence[FeedRoute]) -> list[FeedRoute]:
    """The route with this id, or else all with this name, as where each direction is a route."""
    key = wanted.strip().casefold()
    found = [route for route in routes if route.id == wanted] or [
        route
        for route in routes
        if key
        and key in (route.id.casefold(), route.short_name.casefold(), route.long_name.casefold())
    ]
    require(bool(found), f"no route is called {wanted!r}; {_choices(routes)}")
    return found


def chosen_routes(wanted: Sequence[str], routes: Sequence[FeedRoute]) -> list[FeedRoute]:
    """Those that are named, or with none named, all that run on rails."""
    if wanted:
        return list(
            dict.fromkeys(route for name in wanted for route in routes_called(name, routes))
        )
    found = [route for route in routes if route.type in _ON_RAILS]
    require(bool(found), f"it has no rail, metro or tram route; name one, and {_choices(routes)}")
    return found


def routes_that_run(
    routes: Sequence[FeedRoute], running: Collection[str], are_named: bool, date: str | None
) -> list[FeedRoute]:
    """Those with a trip on the day. One that was asked for and has none gives a warning."""
    idle = [route.label for route in routes if route.id not in running]
    if idle and are_named:
        warn_of(f"no trip runs on {date} on {', '.join(idle)}")
    return [route for route in routes if route.id in running]


def agency_of(feed: Feed, route: FeedRoute) -> tuple[str, ...]:
    """The name, the address and the time zone of the route's agency, or else of the first."""
    columns = "agency_id agency_name agency_url agency_timezone"
    agencies: list[list[str]] = feed.table("agency", "", columns).to_numpy().tolist()
    matching = [agency for agency in agencies if agency[0] == route.agency_id] or agencies
    return tuple(matching[0][1:]) if matching else ()
