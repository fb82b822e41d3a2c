"""Times in files: a time of day under a plain key, or seconds under the key with `_s`."""

import re
from typing import Any

from railopt.models.errors import InputError, require
from railopt.models.units import DAY, clock

# 8:05, 08:05:30, 8h05, 0805, 8:05 pm, and any of them after a date. Not 8.05, which may be hours.
_TIME = re.compile(
    r"(?:\d{1,4}[-./]\d\d?[-./]\d{1,4}[ T])?(\d{1,3}(?=\s*[:h])|\d\d)\s*[:h]?\s*([0-5]\d)"
    r"(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:(?P<half>[ap])\.?m\.?)?",
    re.IGNORECASE,
)


def is_time(text: str) -> bool:
    match = _TIME.fullmatch(text)
    return match is not None and (not match["half"] or 1 <= int(match[1]) <= 12)


def seconds_of(text: str, key: str) -> float:
    match = _TIME.fullmatch(text)
    if match is None or not is_time(text):
        raise InputError(f"{key}: {text!r} is not a time of day such as 08:05 or 08:05:30")
    hours = int(match[1]) % 12 + 12 * (match["half"] in "pP") if match["half"] else int(match[1])
    return 3600 * hours + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))


def stated_time(entry: Any, key: str, not_before_s: float) -> float | None:
    """A time of day that falls back by over half a day has run past midnight."""
    text, seconds = getattr(entry, key), getattr(entry, f"{key}_s")
    if text is None:
        return None if seconds is None else float(seconds)
    require(seconds is None, f"give {key} or {key}_s, not both")
    time = seconds_of(text, key)
    return time + DAY * max((not_before_s - time + DAY / 2 - 1) // DAY, 0)


def time_keys(key: str, time_s: float | None) -> dict[str, Any]:
    """The entry that `stated_time` reads back as this time."""
    if time_s is None:
        return {}
    return {f"{key}_s": time_s} if time_s % 1 or time_s >= 40 * DAY else {key: clock(time_s)}
