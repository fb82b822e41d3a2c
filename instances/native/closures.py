"""Closures in our own file format."""

from typing import Literal, Self

from pydantic import Field

from railopt.instances.parsing.schema import NotNegative, Schema
from railopt.instances.parsing.times import stated_time, time_keys
from railopt.models.errors import InputError
from railopt.models.railway.timetable import Closure
from railopt.models.units import DAY


class ClosureSchema(Schema):
    from_stop: str = Field(alias="from")
    to: str
    start: str | None = None
    start_s: NotNegative | None = None
    end: str | None = None
    end_s: NotNegative | None = None
    direction: Literal["both", "forward", "backward"] = "both"

    def build(self, first_departure_s: float) -> Closure:
        """A time of day that is over half a day before the first departure is past midnight."""
        start_s = stated_time(self, "start", 0.0)
        end_s = stated_time(self, "end", start_s or 0.0)
        if start_s is None or end_s is None:
            raise InputError("closures: each needs a start and an end")
        if self.start and self.end and end_s < first_departure_s - DAY / 2:
            start_s, end_s = start_s + DAY, end_s + DAY
        direction = "" if self.direction == "both" else self.direction
        return Closure(self.from_stop, self.to, start_s, end_s, direction)

    @classmethod
    def of(cls, closure: Closure, first_departure_s: float) -> Self:
        keys = {"from": closure.from_stop, "to": closure.to_stop}
        keys["direction"] = closure.direction or "both"
        if closure.end_s < first_departure_s - DAY / 2:
            return cls.model_validate(keys | {"start_s": closure.start_s, "end_s": closure.end_s})
        times = time_keys("start", closure.start_s) | time_keys("end", closure.end_s)
        return cls.model_validate(keys | times)
