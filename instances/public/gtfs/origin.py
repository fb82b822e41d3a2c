"""The feed that an instance was read from."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # Every report imports this file, and these would load pandas.
    from railopt.instances.public.gtfs.days import Calendar
    from railopt.instances.public.gtfs.trips import Trip


def stamps_of(path: Path) -> list[tuple[int, int]]:
    """The size of each file and when it was changed, by which a feed is known again."""
    try:
        files = sorted(path.rglob("*.txt")) if path.is_dir() else [path]
        return [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, files)]
    except OSError:
        return []


@dataclass(frozen=True, eq=False)
class Origin:
    """Where the feed lies, and the trip of each journey. It lasts as long as the instance."""

    path: Path
    stamps: list[tuple[int, int]]
    trips: dict[str, "Trip"]
    calendar: "Calendar"

    @property
    def is_unchanged(self) -> bool:
        return bool(self.stamps) and stamps_of(self.path) == self.stamps

    def other_days(self, journeys: Collection[str], date: str) -> str:
        """On which other days these journeys' trips run, in words, or nothing if on none."""
        services = {self.trips[name].service_id for name in journeys if name in self.trips}
        return self.calendar.other_days(services, date)
