"""A regulation plan as numbers in a box: one for each move, or two if the steps are continuous."""

import numpy as np

from railopt.models.arrays import Floats
from railopt.models.regulation.instance import RegulationInstance
from railopt.models.regulation.plan import RegulationPlan
from railopt.models.regulation.traffic import Traffic
from railopt.models.units import KWH
from railopt.solvers.engines.box import Encoding, Figures, Gene


class RegulationEncoding(Encoding):
    """With discrete steps, the whole part of a number picks one, from quickest to slowest."""

    instance: RegulationInstance

    def __init__(self, instance: RegulationInstance) -> None:
        self.traffic = traffic = Traffic(instance)
        self._is_continuous = instance.steps == "continuous"
        choices = [traffic.choices[stage][run] for stage, run in traffic.moves()]
        self.counts = np.array([len(each.run_s) for each in choices])
        # The changes of dwell and of run time, by move and by step.
        self._steps_s = np.full((2, len(choices), self.counts.max()), np.inf)
        for move, each in enumerate(choices):
            quickest_first = np.argsort(each.total_s, kind="stable")
            self._steps_s[0, move, : len(quickest_first)] = each.dwell_s[quickest_first]
            self._steps_s[1, move, : len(quickest_first)] = each.run_s[quickest_first]
        labels = [f"stage {stage + 1}, run {run + 1}" for stage, run in traffic.moves()]
        genes = self._changes(labels) if self._is_continuous else self._picks(labels)
        super().__init__(instance, genes)

    def _changes(self, labels: list[str]) -> list[Gene]:
        return [
            Gene(f"{label}: change of {name} (s)", low, high, min(max(low, 0.0), high))
            for name, part in (("dwell", "dwell_s"), ("run time", "run_s"))
            for label, low, high in zip(
                labels, *(ends.ravel().tolist() for ends in self.traffic.ranges(part)), strict=True
            )
        ]

    def _picks(self, labels: list[str]) -> list[Gene]:
        least = np.abs(self._steps_s).sum(axis=0).argmin(axis=1)
        return [
            Gene(f"{label}: step", 0.0, count, pick + 0.5)
            for label, count, pick in zip(labels, self.counts.tolist(), least.tolist(), strict=True)
        ]

    def _changes_s(self, population: Floats) -> Floats:
        """Of dwell and of run time, by stage, run and candidate."""
        changes_s = population.T
        if not self._is_continuous:
            picks = np.minimum(population.astype(np.int64), self.counts - 1).T
            changes_s = self._steps_s[:, np.arange(len(picks))[:, None], picks]
        return changes_s.reshape(2, self.traffic.stages, self.traffic.runs, len(population))

    def _figures(self, population: Floats) -> Figures:
        service, energy, energy_j, breach_s = self.traffic.costs(*self._changes_s(population))
        weight = self.instance.objective.energy_weight
        # No move costs much more than 1, so a plan that breaks a limit ranks behind all others.
        step = float(len(self.counts))
        figures = {
            "objective": ((1 - weight) * service + weight * energy).sum(axis=0),
            "penalty": np.where(breach_s > 0, step + breach_s, 0.0),
            "service_cost": service.sum(axis=0),
        }
        if self.instance.has_energy:
            figures |= {"energy_cost": energy.sum(axis=0), "energy_kwh": energy_j / KWH}
        return figures

    def _plan(self, x: Floats) -> RegulationPlan:
        return RegulationPlan.of_arrays(*self._changes_s(x[None])[..., 0])

    def _vector(self, plan: RegulationPlan) -> Floats:
        changes_s = np.array(plan.arrays(self.instance)).reshape(2, -1)
        if self._is_continuous:
            return changes_s.ravel()
        return np.asarray(
            np.abs(self._steps_s - changes_s[..., None]).sum(axis=0).argmin(axis=1) + 0.5
        )
