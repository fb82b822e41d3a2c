"""The exact method against the figures of DITTO and TTOBench."""

import csv
from dataclasses import replace

import pytest

import railopt
from railopt import ForceLimit
from support import DATA, TRACKS, VIRM, needs_public_data

OPTIMA = DATA / "ttobench" / "optima.csv"
ROWS = list(csv.DictReader(OPTIMA.read_text().splitlines())) if OPTIMA.exists() else []
TRACK_NAMES = sorted(path.stem for path in TRACKS.glob("*.json"))


def assert_proved_and_replayed(result):
    assert result.status == "optimal", result.message
    traction = result.figures["traction_kwh"]
    assert result.replay.energy_kwh == pytest.approx(result.energy_kwh, abs=0.005 * traction)
    assert result.replay.time_s == pytest.approx(result.time_s, rel=0.001)


@pytest.mark.parametrize("method", ["exact", "milp"])
@pytest.mark.parametrize(("name", "kwh"), [("ditto-single", 366.5), ("ditto-pair", 444.0)])
def test_ditto(name, kwh, method):
    result = railopt.solve(name, method)
    assert_proved_and_replayed(result)
    assert result.energy_kwh == pytest.approx(kwh, rel=0.001)


@needs_public_data
@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['track']}-{row['time_s']}")
def test_ttobench_optima(row):
    stops = {key: row[key] for key in ("from_stop", "to_stop")}
    track = TRACKS / f"{row['track']}.json"
    instance = railopt.load(track=track, train=VIRM, time_s=float(row["time_s"]), **stops)
    result = railopt.solve(instance)
    assert_proved_and_replayed(result)
    assert result.energy_kwh == pytest.approx(float(row["net_energy_kwh"]), rel=0.003)
    assert railopt.simulate(instance).time_s == pytest.approx(float(row["flat_out_s"]), rel=0.002)


@needs_public_data
def test_the_optimum_published_by_kouzoupis():
    motor = ForceLimit(213.9e3, 3_129_277)
    train = replace(
        railopt.read_train(VIRM),
        traction=motor,
        regenerative_brake=motor,
        friction_brake=ForceLimit(0),
        traction_efficiency=0.73,
        regeneration_efficiency=0.73,
    )
    track = railopt.read_line(TRACKS / "00_var_speed_limit_100.json")
    run = railopt.single_run(track, train, time_s=1541, start_speed_ms=1, end_speed_ms=1)
    result = railopt.solve(run)
    assert_proved_and_replayed(result)
    assert result.energy_kwh == pytest.approx(440.14, rel=0.001)


@needs_public_data
@pytest.mark.slow
@pytest.mark.parametrize("supplement", [2, 10, 50])
@pytest.mark.parametrize("name", TRACK_NAMES)
def test_every_track_is_proved_both_ways_and_the_reference_methods_come_close(name, supplement):
    track, train = railopt.read_line(TRACKS / f"{name}.json"), railopt.read_train(VIRM)
    last = len(track.stops) - 1
    for ends in ({}, {"from_stop": last, "to_stop": 0}):
        run = railopt.single_run(track, train, supplement_percent=supplement, **ends)
        exact = railopt.solve(run)
        assert_proved_and_replayed(exact)
        assert len(exact.plan.journeys[0].movements) == last
        if not ends:
            for method, within in (("dp", 0.01), ("ga", 0.03)):
                assert (
                    exact.bound
                    <= railopt.solve(run, method).objective
                    <= exact.objective * (1 + within)
                )
