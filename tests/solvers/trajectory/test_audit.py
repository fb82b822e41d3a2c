"""The checks that need no rival: they pass, they reach every key, and they can fail."""

import gc
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import railopt
from claim_checks import STEP_M, examined, simulated_plans, wishes_of
from drawn import drawn_document, drawn_instance
from drawn.wishes import format_keys, keys_in
from railopt.models.programmes.sparse import SparseModel
from railopt.models.trajectory import lags
from railopt.models.trajectory.instance import TrajectoryInstance
from railopt.models.trajectory.layout import Layout
from railopt.solvers.options import Options
from railopt.solvers.trajectory.audit import dominance
from railopt.solvers.trajectory.audit.auditor import Auditor
from railopt.solvers.trajectory.planner.approaches import Approaches
from railopt.solvers.trajectory.planner.timing import Timing

# Keys that no instance can have together.
SUPPLY = ("Trajectory.supply", "Sections.", "Substation.", "Objective.per_peak_kw")
CIRCUIT = (
    "Substation.",
    *(key for key in format_keys() if "Sections." in key and "section_" not in key),
)
JUNCTIONS = ("Trajectory.junctions", "Junction.")
EXCLUDED = [
    (SUPPLY, ("Objective.targets", "Targets.", "Objective.most_")),
    (("Objective.most_time_s",), ("Objective.most_delay_s",)),
    (("Trajectory.line",), ("Trajectory.links", *JUNCTIONS)),
    (CIRCUIT, JUNCTIONS),
    (("Line.block_length_m",), ("Line.block_boundaries_m",)),
    (("Sections.section_length_m",), ("Sections.section_boundaries_m",)),
]


def are_excluded(one, other):
    return any(
        (one.startswith(a) and other.startswith(b)) or (one.startswith(b) and other.startswith(a))
        for a, b in EXCLUDED
    )


def is_drawn(keys):
    return any(set(keys) <= keys_in(drawn_document(seed, keys)) for seed in range(6))


def test_every_key_of_the_format_is_drawn_alone():
    assert [key for key in format_keys() if not is_drawn([key])] == []


@pytest.mark.slow
def test_every_two_keys_are_drawn_together():
    unseen = {pair for pair in combinations(sorted(format_keys()), 2) if not are_excluded(*pair)}
    for seed in range(300):
        unseen -= set(combinations(sorted(keys_in(drawn_document(seed))), 2))
    assert [pair for pair in unseen if not is_drawn(pair)] == []


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_claims_on_a_drawn_instance_hold(seed):
    assert examined(drawn_instance(seed), seed).faults == []


# Each of these has shown a fault in a long run.
TELLING_SEEDS = [160, 237, 787, 928, 1213, 1607, 1627]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(4, 64), *TELLING_SEEDS])
def test_the_claims_on_more_drawn_instances_hold(seed):
    assert examined(drawn_instance(seed, wishes_of(seed)), seed).faults == []


def broken_rows(*wishes):
    """Over a few instances with these keys, until a row breaks."""
    for seed in range(40):
        instance = drawn_instance(
            seed, ["Objective.per_delay_second", "Line.block_length_m", *wishes]
        )
        plans = simulated_plans(instance, np.random.default_rng(seed))
        auditor = Auditor(instance, Options(seed, 0.01, STEP_M))
        for plan in filter(None, [next(plans, None), next(plans, None)]):
            if railopt.check(instance, plan).ok and (broken := auditor.broken_by(plan)):
                return " ".join(row.name for row in broken)
    return ""


def test_the_audit_finds_a_lag_that_times_a_moving_train_from_rest(monkeypatch):
    least_lags = lags._least_lags

    def from_rest(cells, approach):
        times_s = np.empty(len(approach.targets))
        lags._soonest_s(cells, approach, approach.claims[0], 0.0, 0.0, times_s)
        return np.maximum(times_s, least_lags(cells, approach))

    monkeypatch.setattr(lags, "_least_lags", from_rest)
    monkeypatch.setattr(lags, "_KNOWN", {})
    assert "lag[block 0; " in broken_rows("Journey.start_speed_kmh", "system etcs-2")


def test_the_audit_finds_a_cut_that_asks_too_long_after_a_claim(monkeypatch):
    cheapest = Approaches.cheapest

    def dawdling(approaches, prices):
        found = cheapest(approaches, prices)
        return found._replace(seconds_since_claim=found.seconds_since_claim + 60)

    monkeypatch.setattr(Approaches, "cheapest", dawdling)
    assert "time_and_energy_of_a_claim[" in broken_rows("system etcs-2")


def test_the_audit_finds_a_window_that_ends_at_midnight(monkeypatch):
    leaves_from_s = TrajectoryInstance.leaves_from_s
    monkeypatch.setattr(
        TrajectoryInstance,
        "leaves_from_s",
        lambda *own: np.maximum(leaves_from_s(*own), 0).tolist(),
    )
    assert "least[time of train 0 at 0.0 m]" in broken_rows("midnight", "Trajectory.shift_s")


@pytest.mark.slow
def test_the_audit_finds_a_group_that_asks_more_than_the_whole(monkeypatch):
    def shared_without_its_feeder(layout):
        shared = np.ones(layout.journey_use_starts[-1], bool)
        shared[[each.goes_on_as for each in layout.kept if each.goes_on_as is not None]] = False
        return shared

    monkeypatch.setattr(Layout, "is_shared", property(shared_without_its_feeder))
    wishes = ("listed order", "turning on the way", "Trajectory.stations", "Line.double_track")
    assert "precedence[" in broken_rows(*wishes)


def test_the_audit_finds_a_new_rule_that_it_was_never_told_of(monkeypatch):
    model_of = Timing.model

    def with_a_false_rule(timing, *arguments, **keywords) -> SparseModel:
        model, leg = model_of(timing, *arguments, **keywords), timing.legs[0]
        spare = model.variable("spare", 0.0, 1.0)
        terms = {
            timing.time(model, leg.last): 1.0,
            timing.time(model, leg.first): -1.0,
            spare: -1.0,
        }
        model.row("never_dawdles", terms, leg.curve.flat_out_s)
        return model

    monkeypatch.setattr(Timing, "model", with_a_false_rule)
    assert "never_dawdles[time of " in broken_rows()


def test_the_audit_finds_a_false_rule_of_dominance(monkeypatch):
    def later_goes_first(layout, first, second):
        return first > second and layout.legs_by_journey[first] == layout.legs_by_journey[second]

    monkeypatch.setattr(dominance, "keeps_ahead", later_goes_first)
    assert "keeps_ahead[" in broken_rows("Trajectory.order")


def test_the_audit_of_one_train_outlasts_a_garbage_collection():
    instance = railopt.load("single-track")
    instance = replace(instance, journeys=instance.journeys[:1], connections=())
    auditor = Auditor(instance, Options(step_m=400, gap_percent=1))
    plan = railopt.solve(instance, step_m=400).plan
    gc.collect()
    assert auditor.broken_by(plan) == []
