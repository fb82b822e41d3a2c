"""Leaves a written model's orders out until two trains really meet. Most pairs never do."""

import numpy as np

from railopt.models.arrays import Flags, Floats, Ints
from railopt.models.programmes.changed import USERS
from railopt.models.programmes.matrix import LinearProgramme
from railopt.solvers.trajectory.written.columns import Columns

_BROKEN_S = 0.02


class Conflicts:
    """A *choice* asks that one of some binaries be 1, and each binary switches *handovers* on.

    `is_active` has an entry for each row of the `programme`.
    """

    def __init__(self, columns: Columns, programme: LinearProgramme, families: np.ndarray) -> None:
        model, changed = columns.changed.model, columns.changed
        self._programme = programme
        self._choices = np.flatnonzero(np.isin(families, ["one_goes_first", "station_tracks"]))
        self._handovers = np.flatnonzero(np.isin(families, ["block_handover", "track_handover"]))
        self._binaries = np.append(changed.columns(model.first), changed.columns(model.apart))
        self._binary_of = self._binaries[programme.rows[self._handovers][:, self._binaries].indices]
        self._claims = changed.columns(model.claim)
        self._approaches = programme.with_rows(np.flatnonzero(families == "approach"))
        self.is_active = np.ones(len(families), bool)
        # What the user's rows or costs look at must be exact from the start.
        self._is_watched: Flags = programme.costs != 0
        self._is_watched[programme.rows[np.flatnonzero(families == USERS)].indices] = True
        if not self._is_watched[self._claims].any():
            self.is_active[np.append(self._choices, self._handovers)] = False
            has_watched = abs(programme.rows[self._choices]) @ self._is_watched > 0
            is_pair = families[self._choices] == "one_goes_first"
            self._activate(self._choices[has_watched & is_pair])
            self.is_active[self._handovers[self._is_watched[self._binary_of]]] = True

    def _activate(self, choices: Ints) -> None:
        self.is_active[choices] = True
        binaries = self._programme.rows[choices].indices
        self.is_active[self._handovers[np.isin(self._binary_of, binaries)]] = True

    def _with_latest_claims(self, values: Floats) -> Floats:
        terms = self._approaches.rows[:, self._claims].tocoo()
        room_s = self._programme.upper[self._claims] - values[self._claims]
        np.minimum.at(room_s, terms.col, -self._approaches.excesses(values)[terms.row])
        latest = values.copy()
        latest[self._claims] += room_s * ~self._is_watched[self._claims]
        return latest

    def _shortfalls_s(self, values: Floats) -> Floats:
        """By column: the seconds that each binary's handovers lack at these times."""
        switched_on = self._with_latest_claims(values)
        switched_on[self._binaries] = 1.0
        lacks_s = self._programme.with_rows(self._handovers).excesses(switched_on)
        shortfalls_s = np.full(len(values), -np.inf)
        np.maximum.at(shortfalls_s, self._binary_of, lacks_s)
        return shortfalls_s

    def _can_be_one(self, values: Floats) -> Flags:
        is_clear = self._shortfalls_s(values) < _BROKEN_S
        return np.where(self._is_watched, values > 0.5, is_clear)

    def add_broken(self, values: Floats) -> bool:
        """Take up the choices that these times cannot make. Returns whether there were any."""
        waiting = self._choices[~self.is_active[self._choices]]
        broken = waiting[self._programme.rows[waiting] @ (1.0 * self._can_be_one(values)) < 0.5]
        self._activate(broken)
        return bool(len(broken))

    def completed(self, values: Floats) -> Floats:
        """The same solution with every choice made, each by the binary that has most room."""
        shortfalls_s, rows = self._shortfalls_s(values), self._programme.rows
        completed = self._with_latest_claims(values)
        completed[self._binaries] = (
            np.round(values[self._binaries]) * self._is_watched[self._binaries]
        )
        shortfalls_s[self._is_watched] = np.inf
        for row in self._choices.tolist():
            binaries = rows.indices[rows.indptr[row] : rows.indptr[row + 1]]
            if not completed[binaries].any():
                completed[binaries[shortfalls_s[binaries].argmin()]] = 1.0
        return completed
