"""The report, the driver's sheet, and names that must stay text."""

from dataclasses import replace

import numpy as np
import pytest

import railopt
from railopt import JourneyPlan, Stop, TrajectoryPlan
from railopt.models.trajectory.layout import lay_out
from railopt.models.trajectory.phases import phases_of
from railopt.solvers.trajectory.traffic.sheet_driver import SheetDriver
from support import HILLY, REGIONAL, random_run

ODD = "<script>alert(1)</script> $x$ [red] ../../out"


@pytest.fixture(scope="module")
def odd_run():
    stops = [Stop("=1+1", 0), Stop("$x^$", 4000), Stop("[red]", 9000)]
    return railopt.single_run(replace(HILLY, name=ODD, stops=stops), replace(REGIONAL, name=ODD))


def test_names_stay_text_and_steer_no_file(odd_run, tmp_path, command):
    railopt.export(odd_run, tmp_path / "odd.yaml")
    out = tmp_path / "a" / "b" / "out"
    assert ODD in command("solve", tmp_path / "odd.yaml", "--out", out, "--figures", "svg").out
    assert "[red]" in command.out
    assert {path.parent for path in tmp_path.rglob("*.*")} == {tmp_path, out}
    page = (out / "report.html").read_text("utf-8")
    assert "<script>alert" not in page
    assert "&lt;script&gt;" in page
    assert ",'=1+1," in (out / "legs.csv").read_text("utf-8")
    assert (out / "speed.svg").read_text("utf-8").count("(km/h)") == 1


def test_figures_save_as_pdf_and_results_show_as_tables(odd_run, tmp_path):
    result = railopt.solve(odd_run, "nlp")
    result.save(tmp_path, "pdf")
    assert (tmp_path / "speed.pdf").read_bytes().startswith(b"%PDF")
    shown = result._repr_html_()
    assert shown.index("Flat out takes") < shown.index("<table")


@pytest.mark.parametrize("method", ["exact", "dp"])
@pytest.mark.parametrize("seed", range(8))
def test_the_drivers_sheet_is_short_and_replays_within_one_percent(seed, method):
    run = random_run(seed)
    result, (journey,), movements = railopt.solve(run, method), run.journeys, []
    for leg, planned in zip(lay_out(run, 5.0).legs, result.plan.journeys[0].movements, strict=True):
        speeds, _ = SheetDriver(journey.train, leg, phases_of(leg.train, planned)).drive()
        movements.append(
            leg.movement(movements[-1].arrival_s if movements else 0, leg.drivable(speeds))
        )
    replay = railopt.check(run, TrajectoryPlan([JourneyPlan(journey.name, movements)]))
    assert {violation.kind for violation in replay.violations} <= {"lateness"}
    assert replay.time_s == pytest.approx(result.time_s, rel=0.01)
    assert replay.energy_kwh == pytest.approx(
        result.energy_kwh, abs=0.01 * result.figures["traction_kwh"]
    )
    sheet = result.tables()["driving"]
    assert len(sheet) <= (20 if method == "exact" else 40) * len(movements)
    assert np.array_equal(sheet.from_m[1:], sheet.to_m[:-1])
