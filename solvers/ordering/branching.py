"""Branch and bound for a MILP whose binaries only switch rows on.

A row that is lifted by a big number says next to nothing, so each node's LP just leaves out the
rows that do not apply yet, and the tree branches only where the solution breaks a row both ways.
"""

import heapq
import math
from collections.abc import Callable, Hashable, Mapping
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from railopt.models.arrays import Floats, Ints
from railopt.models.programmes.sparse import Kind, SparseModel
from railopt.solvers.engines.growing_lp import BROKEN, GrowingLp, SolverFailure
from railopt.solvers.ordering.dilemmas import OPEN, applying, urges_of

Made = Mapping[Hashable, int]
# By a binary's key and value: the cost that a unit of excess has come to, and how often seen.
Prices = dict[tuple[Hashable, int], tuple[float, int]]

# The tree counts its work in steps, of which so many take about a second.
SIMPLEX_STEPS_A_SECOND = 6e7
_MOST_TRIED, _MOST_LEEWAY = 4, 3.0
# Of more waiting nodes than this, the values are found again and not kept.
_MOST_KEPT = 5000
# A dive goes on while it is within this share of the way from the best bound to the cutoff.
_DIVE_SHARE = 0.4
# So many nodes, within this share of that way, may be opened in any order.
_MOST_DUE, _DUE_SHARE = 48, 0.3


class Effort(NamedTuple):
    """A search ends at this gap, in the objective's unit, or after this much work.

    It does a few times more to find a first solution, and looks for none over the `cutoff`.
    """

    gap: float = 0.0
    work: float = math.inf
    is_over: Callable[[], bool] = bool
    cutoff: float = math.inf
    most: float = math.inf


class Solution(NamedTuple):
    """`bound` is −∞ where nothing was proved, and +∞ if nothing is feasible."""

    bound: float
    objective: float
    values: Floats | None
    choices: dict[Hashable, int]
    work: float


class Frontier(NamedTuple):
    """The leaves of a tree, each a bound and a value for each key. Together they cover all."""

    keys: list[Hashable]
    bounds: Floats
    made: Ints


class _Node(NamedTuple):
    """One with a finite bound and no values has not been solved under this model."""

    bound: float
    made: Ints
    values: Floats | None


class Tree:
    """`prices` are learnt here, and can be handed on to the tree of a like model."""

    def __init__(self, model: SparseModel, cost_scale: float, prices: Prices) -> None:
        self._lp, self._known = GrowingLp(model, cost_scale), prices
        self._keys, self._starts, self._literals = model.conditions()
        self._is_clause = np.diff(self._lp.rows.indptr) == 0
        self._is_conditional = np.diff(self._starts) > 0
        self._is_tangent = np.array(model.kinds) == Kind.TANGENT
        self._cost_scale, self._most = cost_scale, math.inf
        self._last = np.append(self._literals, 0)[self._starts[1:] - 1]
        own = [prices.get((key, on), (0.3 / cost_scale, 0)) for key in self._keys for on in (0, 1)]
        self._prices, self._seen = np.array([*own, (0.0, 0)]).T.copy()
        self._tiny, self._gap, self._ceiling = 1e-4 / cost_scale, 0.0, math.inf
        self._last_made: Ints = np.full(len(self._keys), OPEN, np.int8)
        self._leaves: list[_Node] = []
        self._best = Solution(-math.inf, math.inf, None, {}, 0.0)

    @property
    def _cutoff(self) -> float:
        return min(self._best.objective - self._gap, self._ceiling, self._most)

    def _excess(self, values: Floats) -> Floats:
        excess = self._lp.rows @ values - self._lp.upper
        return np.asarray(excess * (self._is_conditional & (excess > 10 * BROKEN)))

    def _urges(self, made: Ints, excess: Floats) -> Floats:
        weights = excess * (self._prices[self._last] + self._tiny)
        weights[self._is_clause] = math.inf
        return urges_of(self._starts, self._literals, weights, made)

    def _node(self, made: Ints, parent: _Node | None, excess: Floats, rough: bool = True) -> _Node:
        """These choices, with all that their clauses imply."""
        if self._is_clause.any():
            forced = self._urges(made, 0 * excess) == math.inf
            if forced.all(axis=1).any():
                return _Node(math.inf, made, None)
            made = np.where(forced.any(axis=1), forced[:, 1], OPEN).astype(np.int8)
        applies = applying(self._starts, self._literals, made)
        if parent and not (excess[applies] > 0).any():
            return parent._replace(made=made)
        leeway = min(self._gap * self._cost_scale / 4, _MOST_LEEWAY) * rough * self._is_tangent
        self._last_made = made
        try:
            bound, values = self._lp.solve(applies, leeway + BROKEN, self._most)
        except SolverFailure:
            return _Node(parent.bound if parent else -math.inf, made, None)
        if parent:
            row = int((excess * applies * (self._prices[self._last] + self._tiny)).argmax())
            literal, gain = self._last[row], min(bound, self._cutoff) - parent.bound
            if math.isfinite(gain):
                self._seen[literal] += 1
                surprise = max(gain, 0.0) / excess[row] - self._prices[literal]
                self._prices[literal] += surprise / min(self._seen[literal], 8)
        return _Node(max(bound, parent.bound) if parent else bound, made, values)

    def _solved(self, node: _Node, rough: bool) -> _Node:
        solved = self._node(node.made, None, np.zeros(len(self._last)), rough)
        return solved._replace(bound=max(solved.bound, node.bound))

    def _children(self, node: _Node, is_exact: bool = False) -> tuple[int, list[_Node]]:
        """The binary to branch on, with a node for each value. A solution has none."""
        assert node.values is not None
        urges = self._urges(node.made, excess := self._excess(node.values))
        dilemmas = np.flatnonzero((urges.min(axis=1) > 0) & (node.made == OPEN))
        if not len(dilemmas) and not is_exact:
            return (
                self._children(exact, True)
                if (exact := self._solved(node, False)).values is not None
                and exact.bound < self._cutoff
                else (OPEN, [exact])
            )
        if not len(dilemmas):
            values = np.where(node.made == OPEN, urges[:, 1] > 0, node.made).tolist()
            choices = dict(zip(self._keys, values, strict=True))
            self._best = Solution(-math.inf, node.bound, node.values, choices, 0.0)
            self._leaves.append(node._replace(values=None))
            return OPEN, []
        own = np.minimum(urges[dilemmas], self._cutoff - node.bound).clip(max=1e12)
        guesses = own.min(axis=1) ** 2 * own.max(axis=1)
        best: tuple[float, int, list[_Node]] = -1.0, OPEN, []
        for at in np.argsort(-guesses, kind="stable")[:_MOST_TRIED].tolist():
            binary, children = int(dilemmas[at]), []
            is_known = self._seen[2 * binary : 2 * binary + 2].any()
            if best[2] and is_known and guesses[at] < 4 * best[0]:
                continue
            for value in (0, 1):
                (made := node.made.copy())[binary] = value
                children.append(self._node(made, node, excess))
            gains = sorted(
                min(child.bound, self._cutoff, 1e12) - node.bound + self._tiny
                if child.values is not node.values
                else own[at, 1 - value] / 3
                for value, child in enumerate(children)
            )
            if any(child.bound >= self._cutoff for child in children):
                return binary, children
            best = max(best, (gains[0] ** 2 * gains[1], binary, children), key=lambda b: b[0])
        return best[1:]

    def _is_worth_opening(self, node: _Node) -> bool:
        if self._cutoff <= node.bound < math.inf:
            self._leaves.append(node._replace(values=None))
        return node.bound < self._cutoff

    def _inherited(self, frontier: Frontier) -> list[_Node]:
        places = {key: place for place, key in enumerate(self._keys)}
        kept = [at for at, key in enumerate(frontier.keys) if key in places]
        made: Any = np.full((len(frontier.bounds), len(self._keys)), OPEN, np.int8)
        made[:, [places[frontier.keys[at]] for at in kept]] = frontier.made[:, kept]
        return [_Node(*each, None) for each in zip(frontier.bounds.tolist(), made, strict=True)]

    def _step(self, node: _Node, start: Made) -> list[_Node]:
        """What takes the node's place, with the one to dive into first."""
        if not self._is_worth_opening(node):
            return []
        if node.values is None:
            solved = self._solved(node, True)
            if solved.values is None and solved.bound < self._cutoff:
                self._leaves.append(solved)  # HiGHS failed, so its parent's bound stands.
                return []
            return [solved]
        binary, children = self._children(node)
        children.sort(key=lambda child: child.bound)
        if len(children) > 1 and self._best.values is None and self._keys[binary] in start:
            children.sort(key=lambda child: child.made[binary] != start[self._keys[binary]])
        return children

    def _next_of(self, waiting: list[tuple[float, int, _Node]]) -> _Node:
        """Of those with about the least bound, take the one that is most like the last LP.

        They must all be opened anyway, and a solve takes steps for each choice that changes.
        """
        least, due = waiting[0][0], [heapq.heappop(waiting)]
        if not math.isfinite(self._cutoff - least):
            return due[0][2]
        most = least + _DUE_SHARE * (self._cutoff - least)
        while waiting and waiting[0][0] < most and len(due) < _MOST_DUE:
            due.append(heapq.heappop(waiting))
        made = np.array([node.made for _, _, node in due])
        changes = (made != self._last_made).sum(axis=1) + (made + self._last_made == 1).sum(axis=1)
        nearest = due.pop(int(changes.argmin()))
        for each in due:
            heapq.heappush(waiting, each)
        return nearest[2]

    def search(self, effort: Effort, frontier: Frontier, start: Made) -> tuple[Solution, Frontier]:
        """Go on from the frontier of a looser model. The first dive keeps close to the `start`."""
        self._gap, self._ceiling, ties = effort.gap, effort.cutoff, count()
        nodes, self._most, first_work = self._inherited(frontier), effort.most, 0.0
        wanted = np.array([start.get(key, OPEN) for key in self._keys])
        nodes.sort(key=lambda n: ((n.made + wanted == 1) & (wanted >= 0)).sum(), reverse=True)
        node = nodes.pop() if nodes else None
        waiting = sorted((each.bound, next(ties), each) for each in nodes)
        while (node or waiting) and not effort.is_over():
            if self._lp.work > 3 * first_work + effort.work * (
                4 if self._best.values is None else 1
            ):
                break
            node = node or self._next_of(waiting)
            children = list(filter(self._is_worth_opening, self._step(node, start)))
            first_work = first_work or self._lp.work
            least = min(waiting[0][0] if waiting else math.inf, node.bound)
            share = 1.0 if self._best.values is None else _DIVE_SHARE
            dives = children and not children[0].bound - least > share * (self._cutoff - least)
            node = children.pop(0) if dives else None
            for child in children:
                kept = child if len(waiting) < _MOST_KEPT else child._replace(values=None)
                heapq.heappush(waiting, (child.bound, next(ties), kept))
        for literal in np.flatnonzero(self._seen).tolist():
            seen = self._prices[literal], min(int(self._seen[literal]), 2)
            self._known[self._keys[literal >> 1], literal & 1] = seen
        leaves = [*self._leaves, *(each for _, _, each in waiting), *filter(None, [node])]
        bounds = np.array([leaf.bound for leaf in leaves])
        made = np.array([leaf.made for leaf in leaves]).reshape(len(leaves), len(self._keys))
        solution = self._best._replace(bound=bounds.min(initial=math.inf), work=self._lp.work)
        return solution, Frontier(self._keys, bounds, made)


def root(fixed: Made) -> Frontier:
    return Frontier(list(fixed), np.array([-math.inf]), np.array([list(fixed.values())], np.int64))
