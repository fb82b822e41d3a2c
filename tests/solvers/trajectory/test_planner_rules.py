"""The small rules by which the searches decide what to do next, and when to stop."""

import logging
import re
from pathlib import Path
from types import SimpleNamespace

import railopt
from railopt.solvers.dispatch import lns
from railopt.solvers.dispatch.exact import is_the_bounds_turn
from railopt.solvers.trajectory.planner import decisions, search
from railopt.solvers.trajectory.planner.decisions import Precision
from railopt.solvers.trajectory.planner.incumbents import Incumbents
from railopt.solvers.trajectory.planner.stopping import Stalling, is_creeping
from railopt.solvers.trajectory.planner.tuning import Patience
from railopt.solvers.trajectory.sharing.search import has_settled, heats_for


def stalling(is_gap_asked=False):
    rule = Stalling(Patience(when_good=3, otherwise=12), 0.001, is_gap_asked)
    rule.note(gap=0.05, work=1)
    return rule


def test_a_search_stalls_sooner_at_a_good_gap_unless_it_is_nearly_there():
    assert stalling().has_stalled(gap=0.004, work=5)
    assert not stalling().has_stalled(gap=0.0012, work=5)
    assert not stalling().has_stalled(gap=0.05, work=5)
    assert stalling().has_stalled(gap=0.05, work=14)
    assert not stalling(is_gap_asked=True).has_stalled(gap=0.05, work=14)


def test_only_real_progress_gives_a_search_more_time():
    for gap, is_waiting, stalls in ((0.049, False, True), (0.03, False, False), (1, True, False)):
        rule = stalling()
        rule.note(gap, work=10, is_waiting=is_waiting)
        assert rule.has_stalled(gap, work=14) == stalls


def test_the_last_tenth_of_a_per_cent_gets_only_so_much_work_unless_it_is_asked_for():
    for is_gap_asked in (False, True):
        rule = stalling(is_gap_asked)
        for gap, work in ((0.0019, 10), (0.0015, 20), (0.0012, 30)):
            rule.note(gap, work)
            assert not rule.has_stalled(gap, work)
        rule.note(0.00101, work=41)
        assert rule.has_stalled(0.00101, work=41) != is_gap_asked


def test_a_bound_creeps_by_the_gap_that_is_left():
    assert is_creeping(100, 100.1, cost=110)
    assert not is_creeping(100, 100.1, cost=100.5)


def test_only_the_first_driving_is_tried_within_the_doubt_of_the_tree():
    precision = Precision(tolerance=1.0, tree_doubt=10.0)
    assert decisions.is_worth_driving(2.0, precision, has_driven=False)
    assert not decisions.is_worth_driving(2.0, precision, has_driven=True)
    assert not decisions.is_worth_driving(0.1, precision, has_driven=False)


def test_driving_and_splitting_wait_for_the_order():
    precision = Precision(tolerance=1.0, tree_doubt=0.0)
    assert not decisions.is_ripe_for_driving(tree_gap=0.3, rounds=1)
    assert decisions.is_ripe_for_driving(tree_gap=0.3, rounds=5)
    assert decisions.is_worth_splitting(5.0, precision, tree_gap=0.001)
    assert not decisions.is_worth_splitting(5.0, precision, tree_gap=0.3)
    assert decisions.has_driving_had_its_share(driving_work=8, all_work=10)
    assert not decisions.has_driving_had_its_share(driving_work=0.4, all_work=0.5)


def test_a_round_drives_twice_only_once_its_bound_has_stalled():
    assert decisions.drivings_in_a_round(bound_gain=0.01, open_gap=10.0) == 2
    assert decisions.drivings_in_a_round(bound_gain=0.01, open_gap=0.05) == 1


def test_a_driving_creeps_only_while_its_gains_hold_up():
    assert decisions.is_creeping_on([100, 99, 98.1])
    assert not decisions.is_creeping_on([100, 99, 98.9])
    assert not decisions.is_creeping_on([100, 101, 102])
    assert not decisions.is_creeping_on([100, 99])


def test_a_model_is_exact_if_it_misses_little_of_what_is_open():
    assert decisions.is_model_exact(missed=1.0, excess=90.0, tolerance=0.1, scale=1000.0)
    assert not decisions.is_model_exact(missed=1.0, excess=3.0, tolerance=0.1, scale=1000.0)


def test_a_gap_that_only_small_doubts_keep_open_is_within_reach():
    assert decisions.is_within_reach(excess=0.5, gap=1.1, tolerance=1.0)
    assert not decisions.is_within_reach(excess=1.05, gap=1.1, tolerance=1.0)
    assert not decisions.is_within_reach(excess=0.5, gap=0.9, tolerance=1.0)


def test_the_incumbents_are_the_last_three_and_the_first():
    plans = Incumbents(SimpleNamespace(size=1.0, cost_of=lambda run: (run, run)))
    assert [plans.add(cost) for cost in (9, 8, 8.5, 7, 6, 5, None)].count(True) == 5
    assert (plans.runs, plans.cost) == ([5, 6, 7, 9], 5)


def test_the_rules_of_dispatching_and_of_retiming():
    assert is_the_bounds_turn(bound_work=50, plan_work=50, closeness=0.99, most_share=1.0)
    assert not is_the_bounds_turn(50, 50, closeness=0.4, most_share=1.0)
    assert not is_the_bounds_turn(90, 10, closeness=0.99, most_share=0.6)
    assert is_the_bounds_turn(10, 90, closeness=0.0, most_share=1.0)
    assert lns.is_stale(fruitless_coolings=10, steps=1)
    assert not lns.is_stale(fruitless_coolings=0, steps=1)
    assert has_settled(100.0, 99.999)
    assert not has_settled(100.0, 99.0)
    assert len(heats_for(legs=10)) > len(heats_for(legs=10_000))


def test_each_line_of_the_log_leads_to_the_step_that_wrote_it(command):
    assert command("solve", "single-track", "--gap", "0.5", "--log").status == 0
    lines = re.findall(r" s  (\w+) .*; plan .*, bound .*  \[(\w+\.py):(\d+)\]", command.err)
    assert {"begin", "legs", "order", "merge", "cut", "drive", "round"} <= {
        each[0] for each in lines
    }
    for step, file, number in lines:
        source = (Path(search.__file__).parent / file).read_text("utf-8").splitlines()
        assert f'"{step}"' in source[int(number) - 1]


def test_a_program_gets_the_log_through_logging(caplog):
    with caplog.at_level(logging.INFO, "railopt"):
        railopt.solve("hamid-two-trains")
    assert "begin   2 trains" in caplog.messages[0]
