"""The judge shares no rule with the methods, so a mistake on their side does not pass."""

import sys
from dataclasses import replace
from pathlib import Path

import pytest

import railopt
from railopt import Call, Journey, Objective, Signalling, TrajectoryInstance
from railopt.models.judge.replay import replay
from railopt.models.railway import authority, path, physics, route
from railopt.models.trajectory import deadlines, score
from support import HILLY, REGIONAL, line, random_network


def single():
    """Each instance has a new train and line, so that nothing is known of them from before."""
    single.count = getattr(single, "count", 0) + 1
    train = replace(REGIONAL, name=f"train {single.count}", length_m=300)
    return railopt.single_run(replace(HILLY, name=train.name), train, supplement_percent=3)


def pair(system):
    train = replace(single().journeys[0].train, length_m=100)
    track = line(5000, stops_m=[0, 2900, 5000], block_boundaries_m=range(1000, 5000, 1000))
    journeys = [
        Journey(
            "first", train, [Call("A"), Call("B", dwell_s=200), Call("C")], supplement_percent=5
        ),
        Journey("second", train, [Call("A"), Call("C")], supplement_percent=5),
    ]
    rules = Signalling(system, overlap_m=300)
    return TrajectoryInstance(track, journeys, Objective(0.1, 0, 1), signalling=rules)


def around(patch, owner, name, change):
    """Replace a function of the methods', in every module that has imported it."""
    right = getattr(owner, name)
    modules = [module for key, module in sys.modules.items() if key.startswith("railopt.")]
    for holder in [owner, *modules]:
        if vars(holder).get(name) is right:
            patch.setattr(holder, name, lambda *arguments: change(right, *arguments))


MISTAKES = {
    "a limit released early": (
        single,
        route,
        "route_along",
        lambda f, *a: f(*a[:4], False, *a[5:]),
        "limit",
    ),
    "a gradient's sign": (
        single,
        route.Route,
        "track_resistance",
        lambda f, *a: -f(*a),
        "limit|stop|force",
    ),
    "a block freed without its overlap": (
        lambda: pair("occupancy"),
        path,
        "block_uses",
        lambda f, network, rules, *a: f(network, replace(rules, overlap_m=0), *a),
        "block",
    ),
    "a longer authority": (
        lambda: pair("etcs-2"),
        authority.Authority,
        "potential",
        lambda f, *a: 2 * f(*a),
        "authority|block",
    ),
    "a later deadline": (
        single,
        deadlines,
        "deadlines",
        lambda f, *a: [at + 5 for at in f(*a)],
        "lateness",
    ),
    "a wrong price": (
        single,
        score,
        "costs_of",
        lambda f, prices, *a: f(replace(prices, per_kwh=0.98), *a),
        "claim",
    ),
    "a wrong efficiency": (
        single,
        physics,
        "dynamics_of",
        lambda f, train: f(replace(train, traction_efficiency=0.86)),
        "claim",
    ),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_the_judge_catches_each_mistake_of_the_methods(mistake, monkeypatch):
    make, owner, name, change, kinds = MISTAKES[mistake]
    method = "nlp" if make is single else "fcfs"
    assert railopt.solve(make(), method, step_m=100).ok
    around(monkeypatch, owner, name, change)
    result = railopt.solve(make(), method, step_m=100)
    assert result.status == "no_solution"
    assert result.replay.violations[0].kind in kinds.split("|")


@pytest.mark.parametrize("source", ["network", "wong-metro", "wong-headway", "wong-recovery"])
def test_a_replay_runs_no_code_of_the_methods(source):
    instance = random_network(1, "lineside", 3) if source == "network" else railopt.load(source)
    plan, called = (
        (railopt.simulate if source == "network" else railopt.solve)(instance).plan,
        set(),
    )
    models = str(Path(route.__file__).parents[1])
    sys.setprofile(lambda frame, *_: called.add(frame.f_code))
    try:
        assert replay(instance, plan).ok
    finally:
        sys.setprofile(None)
    ours = [code for code in called if code.co_filename.startswith(models)]
    outside = {code.co_name for code in ours if "judge" not in Path(code.co_filename).parts}
    assert len(ours) > 10
    assert outside <= {"require"}
