"""The tree over switched rows, against trying every value of every binary."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog

from railopt.models.programmes.sparse import SparseModel
from railopt.solvers.ordering.branching import Effort, Tree, root


def random_model(seed, rows):
    random, model = np.random.default_rng(seed), SparseModel()
    for at in range(5):
        model.variable(at, random.uniform(0, 5), 25.0, random.uniform(0.1, 1))
    binaries = [model.binary(("choice", at)) for at in range(6)]

    def some(count):
        return tuple(
            (int(at), int(random.integers(2))) for at in random.choice(binaries, count, False)
        )

    model.clause("some", some(3))
    for _ in range(rows):
        before, after = random.choice(5, 2, False).tolist()
        model.row(
            "precedence",
            {before: 1.0, after: -1.0},
            -random.uniform(0, 9),
            when=some(random.integers(1, 3)),
        )
    return model


def least_cost(model):
    costs = [math.inf]
    for values in itertools.product((0, 1), repeat=len(model.binaries)):
        rows, upper, _ = model.matrix(fixed := dict(zip(model.binaries, values, strict=True)))
        found = linprog(
            model.costs, rows.toarray(), upper, bounds=np.transpose(model.bounds(fixed))
        )
        costs += [found.fun] * found.success
    return min(costs)


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_the_optimum_also_from_the_frontier_of_a_looser_model(seed):
    frontier = root({})
    for rows in (10, 18):
        model = random_model(seed, rows)
        solution, frontier = Tree(model, 1.0, {}).search(Effort(), frontier, {})
        assert solution.objective == solution.bound == pytest.approx(least_cost(model))
