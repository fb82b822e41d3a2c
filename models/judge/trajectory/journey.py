"""One train's passages in a row, held against its timetable."""

import math
from collections.abc import Sequence

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.judge.trajectory.costs import Account, Booking
from railopt.models.judge.trajectory.movement import Passage
from railopt.models.judge.trajectory.tolerances import ROUNDED_S, ROUNDED_SHARE, Tolerances
from railopt.models.judge.trajectory.trace import Trace
from railopt.models.judge.trajectory.way import Way
from railopt.models.judge.verdict import Violation
from railopt.models.railway.timetable import Journey
from railopt.models.units import KMH, clock


class JourneyRun:
    """Keeps the train's clock. A train that is behind its plan leaves as soon as it can."""

    def __init__(
        self,
        journey: Journey,
        way: Way,
        booking: Booking,
        tolerances: Tolerances,
        may_be_late: bool,
    ) -> None:
        self.journey, self.way, self.booking = journey, way, booking
        self._tolerances, self._may_be_late = tolerances, may_be_late
        self._call_at = {at_m: call for call, at_m in enumerate(way.calls_m.tolist())}
        self.violations: list[Violation] = []
        self._stops = [call for call in journey.calls if not call.passes]
        self._passes = list(zip(way.passes_m, (c for c in journey.calls if c.passes), strict=True))
        self._late_s = 0.0
        self._passages: list[tuple[float, Passage]] = []
        self._now_s, self._at_m, self._moving_s, self.moved_s = -math.inf, 0.0, 0.0, 0.0

    def drive(self, departures_s: Sequence[float], passages: Sequence[Passage]) -> None:
        for planned_s, passage in zip(departures_s, passages, strict=False):
            self._depart(planned_s)
            self._passages.append((self._now_s, passage))
            for fault in passage.faults:
                self._report(*fault)
            self._pass(passage)
            from_m, (self._at_m, took_s) = self._at_m, passage.record[:2, -1].tolist()
            self._now_s, self._moving_s = self._now_s + took_s, self._moving_s + took_s
            self.moved_s += took_s
            calls = self.way.calls_m
            for call in range(calls.searchsorted(from_m, "right"), calls.searchsorted(self._at_m)):
                self._report("stop", calls[call], f"does not halt at {self.way.stops[call]!r}")
            self._arrive()
        if self.booking.shift_s and self._at_m == self.way.length_m:
            ends_s = self._passages[0][0] + self.booking.longest_s - self.booking.shift_s
            self._keep(self._at_m, "ends its shifted journey", self._now_s, None, ends_s, 0.0)
        stranded = any(kind == "stop" for kind, _, _ in self._passages[-1][1].faults)
        if self._at_m < self.way.length_m and not stranded:
            self._report("stop", self._at_m, f"the plan ends before {self.way.stops[-1]!r}")

    def trace(self, alike: dict[tuple[int, ...], Floats]) -> Trace:
        """Its record. Trains with the same passages share all but their times, through `alike`."""
        departures_s, passages = zip(*self._passages, strict=True)
        sizes = [passage.record.shape[1] for passage in passages]
        key = tuple(map(id, passages))
        if key not in alike:
            record = np.concatenate([passage.record for passage in passages], axis=1)
            before_j = np.cumsum([0.0, *(passage.used_j[-1] for passage in passages)])
            record[1] = np.concatenate([passage.used_j for passage in passages])
            record[1] += np.repeat(before_j[:-1], sizes)
            alike[key] = record
        distances_m, used_j, speeds, forces_n = alike[key]
        times_s = np.concatenate([passage.record[1] for passage in passages])
        times_s += np.repeat(departures_s, sizes)
        return Trace(self.journey.name, self.way, distances_m, times_s, speeds, forces_n, used_j)

    def account(self, trace: Trace) -> Account:
        drawn = sum(each.drawn_j for _, each in self._passages)
        returned = sum(each.returned_j for _, each in self._passages)
        return Account(
            self.journey, self.booking, drawn, returned, trace.call_times_s, self._late_s
        )

    def _report(self, kind: str, distance_m: float, message: str) -> None:
        place = self.way.place(distance_m)
        self.violations.append(Violation(kind, self.journey.name, place, message))

    @property
    def _allowance_s(self) -> float:
        rounding_s = min(ROUNDED_S, ROUNDED_SHARE * self._moving_s)
        return self._tolerances.time_share * self._moving_s + rounding_s

    def _depart(self, planned_s: float) -> None:
        ready_s, shift_s = self._now_s, self.booking.shift_s
        if self._at_m in self._call_at:
            call = self._stops[self._call_at[self._at_m]]
            booked_s = (call.departure_s or 0.0) - shift_s if self._at_m else self.booking.ready_s
            dwell_s = self.booking.dwells_s[self._call_at[self._at_m]] if shift_s else call.dwell_s
            ready_s, waits_s = ready_s + dwell_s, planned_s - booked_s
            if waits_s < -1e-3:
                early = f"leaves {-waits_s:.1f} s before {clock(booked_s)}"
                self._report("departure", self._at_m, early)
            at_speed = self._at_m == 0 and self.journey.start_speed_ms > 0
            if at_speed and waits_s > self._tolerances.handover_s:
                late = f"starts at speed, so it cannot wait {waits_s:.1f} s"
                self._report("departure", self._at_m, late)
        if planned_s < ready_s - self._allowance_s:
            soon = f"is to leave {ready_s - planned_s:.1f} s before it has arrived and dwelt"
            self._report("departure", self._at_m, soon)
        # Time to spare wipes out whatever the train had lost, and the allowance with it.
        if planned_s >= ready_s + self._allowance_s:
            self._moving_s = 0.0
        self._now_s = max(planned_s, ready_s)
        if self._at_m in self._call_at and call.latest_departure_s is not None:
            self._keep(self._at_m, "leaves", self._now_s, None, call.latest_departure_s, 0.0)

    def _keep(
        self,
        at_m: float,
        does: str,
        time_s: float,
        earliest_s: float | None,
        latest_s: float | None,
        moved_s: float,
    ) -> None:
        allowed_s = (
            self._allowance_s
            + self._tolerances.time_share * moved_s
            + ROUNDED_SHARE * min(moved_s, 20.0)
        )
        shift_s = self.booking.shift_s
        if earliest_s is not None and time_s < earliest_s - shift_s - allowed_s:
            self._report("earliness", at_m, f"{does} {earliest_s - shift_s - time_s:.1f} s early")
        if latest_s is not None and time_s > (latest_s := latest_s + shift_s):
            self._late_s += time_s - latest_s
            if not self._may_be_late and time_s > latest_s + max(allowed_s, 1e-2):
                self._report("lateness", at_m, f"{does} {time_s - latest_s:.1f} s late")

    def _pass(self, passage: Passage) -> None:
        """A train that stands at a passing point passes it as it moves on."""
        distances_m, elapsed_s, speeds, _ = passage.record
        for at_m, call in self._passes:
            if distances_m[0] <= at_m < distances_m[-1]:
                moved_s, speed = (
                    float(np.interp(at_m, distances_m, own)) for own in (elapsed_s, speeds)
                )
                does = f"passes {call.stop!r}"
                self._keep(
                    at_m, does, self._now_s + moved_s, call.departure_s, call.arrival_s, moved_s
                )
                if speed < (least := call.min_speed_ms or 0.0) - self._tolerances.speed_ms:
                    self._report(
                        "limit",
                        at_m,
                        f"{does} at {speed / KMH:.1f} km/h, under {least / KMH:.1f} km/h",
                    )

    def _arrive(self) -> None:
        if self._at_m in self._call_at:
            earliest_s = self._stops[self._call_at[self._at_m]].earliest_arrival_s
            self._keep(self._at_m, "arrives", self._now_s, earliest_s, None, 0.0)
        if self._at_m in self._call_at and not self._may_be_late:
            call = self._call_at[self._at_m]
            late_s = self._now_s - self.booking.due_s[call]
            doubt_s = self.booking.doubt_s * (self._at_m == self.way.length_m)
            if late_s > self._allowance_s + doubt_s:
                message = f"{late_s:.1f} s late at {self.way.stops[call]!r}"
                self._report("lateness", self._at_m, message)
