"""A method of your own: SciPy's differential evolution, on any railopt instance."""

from scipy.optimize import differential_evolution

import railopt


def search(instance, seed, generations=60):
    box = railopt.encode(instance)
    found = differential_evolution(
        lambda x: box.cost(x.T),  # SciPy has a candidate in each column.
        box.bounds,
        x0=box.neutral,
        maxiter=generations,
        seed=seed,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    return box.plan(found.x)
