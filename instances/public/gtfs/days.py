"""The days on which each service runs."""

import datetime
from collections.abc import Collection
from contextlib import suppress

from railopt.instances.public.gtfs.feed import Feed
from railopt.models.errors import InputError, counted, first_few, warn_of

_WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_ADDED, _REMOVED = "1", "2"
_MOST_LISTED, _MOST_NAMED = 60, 3
# A calendar with no real end is followed for so many days to either side of the planned one.
_HORIZON_DAYS = 3660


def day_of(text: str) -> datetime.date:
    """A date with or without its hyphens."""
    with suppress(ValueError):
        return datetime.date.fromisoformat(text.strip())
    raise InputError(f"date: {text!r} is not a date such as 2026-02-03")


def _days_in_words(days: Collection[datetime.date]) -> str:
    """Such as `3 other days, Mon/Tue from 2026-02-02 to 2026-02-10`."""
    if len(days) == 1:
        return f"1 other day, {min(days)}"
    names = "/".join(_WEEKDAYS[day][:3].title() for day in sorted({d.weekday() for d in days}))
    return f"{counted(len(days), 'other day')}, {names} from {min(days)} to {max(days)}"


class Calendar:
    """The weeks and the exceptions of some services."""

    def __init__(self, feed: Feed, services: set[str]) -> None:
        columns = f"service_id {' '.join(_WEEKDAYS)} start_date end_date"
        self._weeks = feed.table("calendar", columns, only=services)
        self._dates = feed.table("calendar_dates", "service_id date exception_type", only=services)
        for day in _WEEKDAYS:
            for text in sorted(set(self._weeks[day]) - {"0", "1", ""})[:1]:
                raise InputError(f"calendar.txt: {day} {text!r} is neither 0 nor 1")
        if strays := sorted(services - {*self._weeks.service_id, *self._dates.service_id}):
            cause = f"no calendar has the service {first_few(list(map(repr, strays)), _MOST_NAMED)}"
            warn_of(f"trips.txt: {cause}, so its trips never run")

    def running_on(self, date: str | None) -> set[str]:
        """The services of that day. If there are none, the error lists the days that have some."""
        weeks, dates = self._weeks, self._dates
        if date:
            day = day_of(date)
            key = day.strftime("%Y%m%d")
            is_within = (weeks.start_date <= key) & (key <= weeks.end_date)
            running = set(weeks.service_id[is_within & (weeks[_WEEKDAYS[day.weekday()]] == "1")])
            of_the_day = dates[dates.date == key]
            running |= set(of_the_day.service_id[of_the_day.exception_type == _ADDED])
            running -= set(of_the_day.service_id[of_the_day.exception_type == _REMOVED])
            if running:
                return running
        choices = [
            "/".join(name[:3].title() for name in _WEEKDAYS if week[name] == "1")
            + f" from {day_of(week['start_date'])} to {day_of(week['end_date'])}"
            for week in weeks.to_dict("records")
        ]
        added = set(dates.date[dates.exception_type == _ADDED])
        choices = list(dict.fromkeys(choices)) + [str(day_of(text)) for text in sorted(added)]
        cause = f"the route does not run on {date}" if date else "name a date"
        listed = first_few(choices, _MOST_LISTED) or "no day, by its calendar"
        raise InputError(f"{cause}; it runs on {listed}")

    def other_days(self, services: Collection[str], date: str) -> str:
        """The days besides this one on which any of the services runs, in words, or nothing."""
        day = day_of(date)
        found = set[datetime.date]()
        for service in services:
            days = set[datetime.date]()
            for week in self._weeks[self._weeks.service_id == service].to_dict("records"):
                first = max(day_of(week["start_date"]).toordinal(), day.toordinal() - _HORIZON_DAYS)
                last = min(day_of(week["end_date"]).toordinal(), day.toordinal() + _HORIZON_DAYS)
                within = map(datetime.date.fromordinal, range(first, last + 1))
                days.update(each for each in within if week[_WEEKDAYS[each.weekday()]] == "1")
            dates = self._dates[self._dates.service_id == service]
            days.update(map(day_of, dates.date[dates.exception_type == _ADDED]))
            found |= days - set(map(day_of, dates.date[dates.exception_type == _REMOVED]))
        found.discard(day)
        return _days_in_words(found) if found else ""
