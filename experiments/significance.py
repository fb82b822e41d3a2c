"""Whether one method beats another over a set of instances (Demšar, 2006)."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from railopt.experiments.report.formatting import Row

# Objectives within this many per cent of each other are a tie.
_TIE_PERCENT = 1e-3


def _p_value(differences: Sequence[float]) -> float:
    from scipy.stats import wilcoxon  # It is slow to import.

    return float(wilcoxon(differences).pvalue) if differences else 1.0


def paired_tests(behind: Mapping[str, Mapping[str, float]]) -> list[Row]:
    """Wilcoxon's two-sided signed-rank test for each pair of methods, with Holm's correction.

    `behind` has, by method and instance, the mean per cent over the best. It is infinite where
    no run had a plan, which counts as the largest loss. A pair is tested on the instances that
    both take.
    """
    finite = [value for own in behind.values() for value in own.values() if np.isfinite(value)]
    worst = 2 * max(finite, default=0.0) + 1
    rows: list[Row] = []
    for one, other in combinations(behind, 2):
        shared = [name for name in behind[one] if name in behind[other]]
        leads = [min(behind[other][name], worst) - min(behind[one][name], worst) for name in shared]
        decided = [lead for lead in leads if abs(lead) > _TIE_PERCENT]
        wins = sum(lead > 0 for lead in decided)
        counts = {"wins": wins, "ties": len(leads) - len(decided), "losses": len(decided) - wins}
        rows.append({"method": one, "against": other, **counts, "p_value": _p_value(decided)})
    corrected = 0.0
    for rank, row in enumerate(sorted(rows, key=lambda each: each["p_value"])):
        corrected = max(corrected, min((len(rows) - rank) * row["p_value"], 1.0))
        row["holm_p_value"] = corrected
    return rows
