"""Networks and signalling: safety on random railways, and headways worked by hand."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import railopt
from railopt import Call, InputError, Journey, Network, Signalling, Station, TrajectoryInstance
from railopt.experiments.studies.timetabling import lone_run
from railopt.models.judge.trajectory.headways import minimum_headway_s
from railopt.models.railway.signalling import SYSTEMS
from support import DELAY, IDEAL, REGIONAL, line, link, random_network


def occupations(trace):
    for use in trace.route.blocks:
        yield use.block, trace.moves_on_s(use.enter_m), trace.moves_on_s(use.clear_m)


@pytest.mark.parametrize("system", [system for system in SYSTEMS if system != "none"])
def test_no_two_trains_share_a_block_and_none_passes_its_authority(system):
    for seed in range(8):
        instance = random_network(seed, system)
        result = railopt.simulate(instance)
        assert result.ok, (seed, result.message)
        held = [each for trace in result.replay.traces for each in occupations(trace)]
        for block in {block for block, _, _ in held}:
            spans = [(start, end) for own, start, end in held if own == block]
            for crowd in combinations(spans, block.tracks + 1):
                assert max(start for start, _ in crowd) > min(end for _, end in crowd) - 0.25


def convoy_of_two(system, interval_s=300.0, **rules):
    track = line(20_000, [(0, 72)], block_boundaries_m=range(1000, 20_000, 1000))
    flying = {"supplement_percent": 0, "start_speed_ms": 20, "end_speed_ms": 20}
    journeys = [
        Journey(name, replace(IDEAL, length_m=100), [Call(0, departure_s=at), Call(1)], **flying)
        for name, at in (("leader", 0), ("follower", interval_s))
    ]
    return TrajectoryInstance(
        track, journeys, DELAY, signalling=Signalling(system, overlap_m=200, **rules)
    )


@pytest.mark.parametrize(
    ("system", "rules", "headway_m"),
    [
        ("occupancy", {}, 1000),
        # The sighting distance, and the 200 m in which the train stops from 20 m/s.
        ("lineside", {"aspects": 2}, 200 + 200 + 1000),
        ("lineside", {"aspects": 3}, 200 + 2000),
        ("lineside", {"aspects": 4}, 200 + 3000),
        ("lineside", {"aspects": 5}, 200 + 4000),
        ("intermittent", {"aspects": 3}, 10 + 2000),
        ("infill", {"aspects": 3}, 8 * 20 + 2000),
        ("etcs-2", {"update_s": 3}, 3 * 20 + 200 + 1000),
        ("in-cab", {}, 200 + 500),
        ("moving-block", {}, 200 + 50),
    ],
)
def test_the_minimum_headway_is_that_of_the_textbook(system, rules, headway_m):
    instance = convoy_of_two(system, **rules)
    run = lone_run(instance, instance.journeys[0])
    assert minimum_headway_s(instance, run, run) == pytest.approx(
        (headway_m + 200 + 100) / 20, abs=0.1
    )


def test_a_plan_that_could_not_stop_for_a_block_breaks_its_authority():
    plan = railopt.solve(convoy_of_two("occupancy", 70), "nlp").plan
    assert railopt.check(convoy_of_two("occupancy", 70), plan).ok
    kinds = {each.kind for each in railopt.check(convoy_of_two("etcs-2", 70), plan).violations}
    assert kinds == {"authority"}


def test_signals_too_close_for_the_braking_distance_cap_the_speed():
    track = line(6000, [(0, 200)], block_boundaries_m=range(300, 6000, 300))
    run = replace(railopt.single_run(track, IDEAL), signalling=Signalling("intermittent", 3))
    # At its best a balise shows 10 m and two blocks, in which the train stops from 35 m/s.
    trace = railopt.simulate(run).replay.traces[0]
    assert 24 < trace.speeds_ms[trace.distances_m < 5000].max() < 35


def opposing(railway, **more):
    ways = (("east", "A", "C"), ("west", "C", "A"))
    journeys = [
        Journey(
            name, replace(REGIONAL, length_m=100), [Call(a), Call(b)], supplement_percent=5, **more
        )
        for name, a, b in ways
    ]
    return TrajectoryInstance(railway, journeys, DELAY, signalling=Signalling("etcs-2"))


SINGLE = line(8000, stops_m=[0, 4000, 8000], block_boundaries_m=range(1000, 8000, 1000))


def test_a_loop_lets_trains_cross_on_different_tracks():
    plain, crossing = (
        railopt.solve(opposing(Network([SINGLE], stations)))
        for stations in ([], [Station("B", 2, 200)])
    )
    assert crossing.figures["delay_s"] < plain.figures["delay_s"] / 4
    blocks = crossing.tables()["blocks"]
    assert sorted(blocks[blocks.block == "station B"].track) == [1, 2]


@pytest.mark.parametrize("method", ["simulate", "exact", "fcfs", "orders", "closed-loop"])
def test_a_deadlock_is_reported_with_its_trains_and_place(method):
    instance = opposing(Network([SINGLE]), start_speed_ms=10)
    result = railopt.simulate(instance) if method == "simulate" else railopt.solve(instance, method)
    assert not result.ok
    assert all(word in result.message for word in ("deadlock", "east", "west", " m of test line"))


def test_the_points_take_their_time_only_between_different_ways():
    instance = railopt.load("hamid-stenson")
    first, second, _, _, fifth, _ = (
        next(use for use in instance.route(journey).blocks if use.setting)
        for journey in instance.journeys
    )
    assert (instance.handover_s(first, second), instance.handover_s(second, fifth)) == (4, 0)


def test_opposing_trains_meet_at_a_double_junction_only_on_its_diamond():
    instance = railopt.load("hamid-stenson")
    a_c, b_d, d_a, c_b, _, c_a = (
        {use.block for use in instance.route(journey).blocks} for journey in instance.journeys
    )

    def shared(first, second):
        return sorted(instance.blocks[block].name.split()[1] for block in first & second)

    assert [shared(a_c, other) for other in (d_a, c_b, c_a)] == [[]] * 3
    assert [shared(b_d, other) for other in (d_a, c_b, c_a)] == [
        ["Stenson"],
        ["Stafford"],
        ["Stafford", "Stenson"],
    ]


@pytest.mark.parametrize(
    ("diamond", "cause"),
    [(["A"], "two different stops"), (["A", "D"], "not next to it"), (["A", "C"], "double track")],
)
def test_a_diamond_must_fit_its_junction(diamond, cause):
    with pytest.raises(InputError, match=f"junction 'B'.*{cause}"):
        Network([SINGLE], junctions=[railopt.Junction("B", diamond=diamond)])


def test_a_route_over_links_is_the_same_line_run_in_one_piece():
    whole = line(5000, [(0, 100), (2500, 60)], [(0, 5), (3500, -8)])
    back = replace(line(3000, [(0, 60), (2500, 100)], [(0, 8), (1500, -5)]), name="back")
    links = [
        replace(link("A", "J", 2000), gradients=[(0, 0.005)]),
        replace(back, stops=link("B", "J", 3000).stops),
    ]
    journey = Journey("train", replace(REGIONAL, length_m=200), [Call("A"), Call("B")], 330)
    joined = railopt.solve(TrajectoryInstance(Network(links), [journey]))
    direct = railopt.solve(railopt.single_run(whole, journey.train, time_s=330))
    assert joined.objective == pytest.approx(direct.objective, rel=1e-4)


def test_via_picks_the_longer_way():
    links = [link("A", "B", 2000), link("A", "V", 2000), link("V", "B", 2000)]
    journey = Journey("train", REGIONAL, [Call("A"), Call("B", via=["V"])], 600)
    assert TrajectoryInstance(Network(links), [journey]).route(journey).length_m == 4000


def test_drivers_can_keep_under_the_limit_or_to_a_target():
    for settings, top_kmh in (({"under_limit_percent": 5}, 190), ({"target_kmh": 120}, 120)):
        traces = railopt.simulate("zhao-flat", **settings).replay.traces
        assert 3.6 * np.max([trace.top_speed for trace in traces]) == pytest.approx(
            top_kmh, abs=0.2
        )


@pytest.mark.parametrize(
    ("calls", "cause"),
    [
        ([Call("A"), Call("X")], "no link connects 'A' to 'X'"),
        ([Call("A"), Call("Bb")], "has no stop 'Bb'; did you mean 'B'"),
        ([Call("A"), Call("B", via=["C"])], "turns back at 'C' without stopping"),
    ],
)
def test_a_journey_that_does_not_fit_its_network_is_named(calls, cause):
    network = Network([SINGLE, link("X", "Y", 1000)], [Station("B", 2, 200)])
    with pytest.raises(InputError, match=f"journey 'late': .*{cause}"):
        TrajectoryInstance(network, [Journey("late", REGIONAL, calls, 900)])
