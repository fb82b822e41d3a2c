"""Energy tables as straight lines, for the programmes with continuous steps."""

import numpy as np

from railopt.models.hull import upper_hull
from railopt.models.regulation.instance import MetroRun


def lines_under(run: MetroRun) -> list[tuple[float, float]]:
    """(energy at no change, slope per second of change) for lines that are nowhere above the table.

    The highest of them is the table itself wherever it is convex, as a least-energy table is.
    """
    times, energies = np.array(run.energy, dtype=float).T
    first, last = run.run_range_s
    if first == last:
        return [(float(run.energy_j(0.0)), 0.0)]
    corners, heights = upper_hull(times, -energies, first, last)
    slopes = -np.diff(heights) / np.diff(corners)
    at_no_change = -heights[:-1] + slopes * (run.run_s - corners[:-1])
    return list(zip(at_no_change.tolist(), slopes.tolist(), strict=True))
