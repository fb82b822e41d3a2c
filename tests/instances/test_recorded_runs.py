"""A table of a recorded run is a plan."""

from dataclasses import replace

import numpy as np
import pytest

import railopt
from railopt import InputError
from railopt.models.units import clock
from support import HILLY, IDEAL, KMH, REGIONAL, convoy, line

RUN = convoy(HILLY, [REGIONAL], 0, 12)


@pytest.fixture(scope="module")
def truth():
    return railopt.simulate(RUN.retimed(None, 40), under_limit_percent=8).replay


def recorded(path, replay, every_s, columns, noise=(0.0, 0.0), time_as=str):
    (trace,), random = replay.traces, np.random.default_rng(1)
    times_s = np.arange(-3 * every_s, trace.times_s[-1] + 3 * every_s, every_s)
    speeds = np.interp(times_s, trace.times_s, trace.speeds_ms)
    values = {
        "position (m)": np.interp(times_s, trace.times_s, trace.distances_m),
        "speed (km/h)": speeds / KMH,
    }
    for key, size in zip(values, noise, strict=True):
        values[key] += random.normal(0, size, len(times_s))
    kept = [key for key in values if key.split()[0] in columns]
    rows = zip(map(time_as, times_s + 100), *(values[key].round(3) for key in kept), strict=True)
    path.write_text("\n".join(",".join(map(str, row)) for row in [("time (s)", *kept), *rows]))
    return path


@pytest.mark.parametrize(
    ("every_s", "columns", "noise", "share"),
    [
        (1.0, "position speed", (0, 0), 0.005),
        (0.2, "position", (0, 0), 0.01),
        (5.0, "speed", (0, 0), 0.02),
        (1.0, "position", (3, 0), 0.04),
        (0.5, "speed", (0, 1), 0.03),
        (10.0, "position speed", (3, 1), 0.04),
    ],
)
def test_its_energy_is_that_of_the_real_run(truth, tmp_path, every_s, columns, noise, share):
    found = railopt.check(RUN, recorded(tmp_path / "run.csv", truth, every_s, columns, noise))
    assert found.violations == ()
    assert found.energy_kwh == pytest.approx(truth.energy_kwh, rel=share)
    assert found.time_s == pytest.approx(truth.time_s, rel=0.02)


def test_the_place_where_it_broke_a_limit_is_found(truth, tmp_path):
    limits = [(at, speed - 15 * KMH * (at == 5000)) for at, speed in HILLY.speed_limits]
    stricter = replace(RUN, line=replace(HILLY, speed_limits=limits))
    table = recorded(tmp_path / "run.csv", truth, 1.0, "position speed", (2, 0.5))
    (violation,) = railopt.check(stricter, table).violations
    assert violation.kind == "limit"
    assert 5000 <= violation.position_m <= 5600


def test_a_run_by_hand_has_the_energy_by_hand(tmp_path):
    """Up to 10 m/s at 0.5 m/s², 400 m at that speed, and down again: half of m v²."""
    rows = [(0, 0), (10, 18), (20, 36), (40, 36), (60, 36), (70, 18), (80, 0)]
    text = "".join(
        f"{clock(86_380 + at_s)[-8:].replace('24:', '00:', 1)};{kmh}\n" for at_s, kmh in rows
    )
    (tmp_path / "run.csv").write_text("Time;Speed (km/h)\n" + text)
    found = railopt.check(railopt.single_run(line(600), IDEAL), tmp_path / "run.csv")
    assert found.ok
    assert (found.energy_kwh, found.time_s) == pytest.approx((5e6 / 3.6e6, 80), rel=0.01)


def test_it_stands_beside_the_optimum_for_the_same_times(truth, tmp_path):
    table = recorded(tmp_path / "run.csv", truth, 1.0, "speed", (0, 0.5))
    best, driver = comparison = railopt.compare(RUN, [table])
    assert (best.status, driver.status) == ("optimal", "feasible")
    times_s = [each.replay.traces[0].call_times_s for each in comparison]
    assert times_s[0] == pytest.approx(times_s[1], abs=0.3)
    assert best.energy_kwh < 0.97 * driver.energy_kwh
    assert "The recorded run run.csv uses" in comparison.answer()[1]
    assert railopt.solve(RUN, start=table).status == "optimal"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time (s),speed (km/h)\n0,0\n10,36\n20,0", r"covers 10\d m"),
        ("time (s),speed (km/h)\n0,0\n10,0\n20,0", "never moves"),
        ("time (s),speed (km/h)\n0,0\n450,72\n900,0", "does not halt at 'B'"),
        ("time (s),note\n0,a", "needs a position or a speed"),
        ("time (s),speed (km/h)\n0,0\n,3\n2,0", "row 3: it has no time"),
    ],
)
def test_a_table_that_is_no_such_run_is_refused(tmp_path, text, message):
    (tmp_path / "run.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        railopt.check(RUN, tmp_path / "run.csv")
