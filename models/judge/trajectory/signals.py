"""What a driver can know of the blocks ahead, and how fast a red signal lets the train go."""

import math

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.compiling import compiled
from railopt.models.railway.signalling import Signalling

_BALISE_M, _INFILL_S = 10.0, 8.0
_AT_THE_LINESIDE = ("lineside", "intermittent", "infill")


class Signals:
    """A row of `windows` says: from here to there, the blocks up to that place are known."""

    def __init__(
        self,
        rules: Signalling,
        calls_m: Floats,
        signals_m: Floats,
        edges_m: Floats,
        limits: Floats,
        decelerations: Floats,
    ) -> None:
        self.rules, self.calls_m, self.signals_m, self._edges_m = rules, calls_m, signals_m, edges_m
        self.supervises = rules.system not in ("occupancy", "none")
        self._braked = np.append(0.0, np.cumsum(decelerations * np.diff(edges_m)))
        self._approach = (rules.approach_speed_ms or math.inf) ** 2 / 2
        self.by_radio = rules.system not in _AT_THE_LINESIDE
        windows = [(-math.inf, math.inf, math.inf)] if self.by_radio else self._windows(limits)
        # At a call, the train is told what the signals behind it show.
        windows += [
            (at, at, max(known for start, _, known in windows if start <= at))
            for at in calls_m[:-1].tolist()
        ]
        self.windows = np.array(sorted(windows))

    def braked(self, distances_m: Floats | float) -> Floats:
        """The v²/2 that the sure braking takes off from the start of the way to here."""
        return np.asarray(np.interp(distances_m, self._edges_m, self._braked))

    def _braking_m(self, signal_m: float, limits: Floats) -> int:
        """From the highest limit that a train could still be braking from, in whole metres."""
        at_signal, behind = float(self.braked(signal_m)), self._edges_m[:-1] < max(signal_m, 1e-9)
        within_reach = behind & (at_signal - self._braked[1:] < limits**2 / 2)
        kinetic = limits[within_reach].max() ** 2 / 2
        start_m = np.interp(at_signal - kinetic, self._braked, self._edges_m)
        return math.ceil(signal_m - start_m - 1e-6)

    def _windows(self, limits: Floats) -> list[tuple[float, float, float]]:
        rules, found, signals = self.rules, [], self.signals_m.tolist()
        for index, signal_m in enumerate(signals):
            furthest = index + rules.aspects - 2
            known_m = signals[furthest] if furthest < len(signals) else math.inf
            posts = [signal_m]
            if rules.aspects == 2:
                posts.append(signal_m - self._braking_m(signal_m, limits))
            limit = limits[max(int(np.searchsorted(self._edges_m, signal_m)) - 1, 0)]
            for post_m in posts:
                before_m = rules.sighting_m if rules.system == "lineside" else _BALISE_M
                found.append((round(post_m - before_m, 6), round(post_m, 6), known_m))
                if rules.system == "infill":
                    infill_m = round(post_m - round(_INFILL_S * limit), 6)
                    found.append((infill_m, infill_m, known_m))
        return found

    @property
    def marks_m(self) -> Floats:
        marks = self.windows[:, :2].ravel()
        if self._approach < math.inf:
            marks = np.append(marks, self.signals_m - self.rules.sighting_m)
        return np.asarray(marks[(marks > 0) & (marks < self.calls_m[-1])])

    def last_call_m(self, distances_m: Floats | float) -> Floats:
        return np.asarray(self.calls_m[np.searchsorted(self.calls_m, distances_m, "right") - 1])

    def top_speeds(self, distances_m: Floats) -> Floats:
        """On an empty line a train must still expect red at the first signal not yet shown."""
        speeds = np.full(len(distances_m), math.inf)
        if self.by_radio:
            return speeds
        seen = np.searchsorted(self.windows[:, 0], distances_m - 1e-7)
        known_m = np.maximum.accumulate(np.append(-math.inf, self.windows[:, 2]))[seen]
        first = np.searchsorted(self.signals_m, np.maximum(known_m, distances_m), "right")
        ahead = np.flatnonzero(first < len(self.signals_m))
        signals_m, here = self.signals_m[first[ahead]], self.braked(distances_m[ahead])
        sighted = np.maximum(self.braked(signals_m - self.rules.sighting_m), here)
        kinetic = np.minimum(self.braked(signals_m), sighted + self._approach) - here
        same_leg = self.last_call_m(signals_m) <= distances_m[ahead]
        speeds[ahead[same_leg]] = np.sqrt(2 * kinetic[same_leg])
        return speeds

    def claims_m(
        self, signals_m: Floats, distances_m: Floats, speeds: Floats, slack: tuple[float, float]
    ) -> Floats:
        """The last place where each block could have been learnt of, for a train driven so.

        It may be over a braking curve by the `slack`, a speed and a distance.
        """
        if not self.supervises:
            return signals_m
        starts_m = self.last_call_m(signals_m)
        return _claims_m(
            np.array([signals_m, starts_m, self.braked(signals_m)]),
            self.braked(signals_m - self.rules.sighting_m),
            self._approach,
            distances_m,
            np.maximum(speeds - slack[0], 0.0) ** 2 / 2,
            self.braked(distances_m - slack[1]),
            self.windows,
        )

    def first_shown_m(self, signals_m: Floats) -> Floats:
        """The first place where anything is shown of each block."""
        known_m = np.maximum.accumulate(self.windows[:, 2])
        shown_m = self.windows[np.searchsorted(known_m, signals_m), 0]
        return np.maximum(shown_m, self.last_call_m(signals_m))


@compiled()
def _claims_m(
    signals: Floats,
    sighted: Floats,
    approach: float,
    distances_m: Floats,
    kinetic: Floats,
    braked: Floats,
    windows: Floats,
) -> Floats:
    claims, most, first, begun = np.empty(len(sighted)), 0.0, 0, 0
    for value in kinetic:
        most = max(most, value)
    for index in range(len(claims)):
        signal_m, start_m, at_signal = signals[0, index], signals[1, index], signals[2, index]
        while first + 1 < len(braked) and (
            distances_m[first] < start_m or braked[first + 1] < sighted[index] - most
        ):
            first += 1
        needed_m, before = signal_m, 0.0
        for at in range(first, len(braked)):
            if distances_m[at] > signal_m + 1e-6:
                break
            curve = min(at_signal, max(sighted[index], braked[at]) + approach) - braked[at]
            over = kinetic[at] - curve
            if over > 1e-9:
                back_m = distances_m[at] - distances_m[max(at - 1, first)]
                needed_m = distances_m[at] - back_m * over / (over - min(before, 0.0))
                break
            before = over
        while begun < len(windows) and windows[begun, 0] <= signal_m:
            begun += 1
        claims[index] = start_m
        for window in range(begun - 1, -1, -1):
            if windows[window, 0] <= needed_m + 1e-6 and windows[window, 2] >= signal_m:
                claims[index] = max(claims[index], min(windows[window, 1], needed_m))
    return claims
