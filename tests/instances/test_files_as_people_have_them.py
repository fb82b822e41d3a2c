"""The shared cases of files, each with the flat-out time and energy of a separate integration."""

import re

import pytest

from support import DATA, needs_public_data

CASES = DATA.parent / "cases" / "files"
TEXT = (CASES / "README.md").read_text("utf-8") if CASES.is_dir() else ""
ROWS = re.findall(
    r"^\| `(.*?)` \|.*\| `(--track.*?)` \| ([\d.]+) s, ([\d.]+) kWh", TEXT, re.MULTILINE
)


@needs_public_data
@pytest.mark.parametrize(("case", "flags", "time_s", "energy_kwh"), ROWS, ids=[r[0] for r in ROWS])
def test_each_case_is_simulated_right_and_solved(
    case, flags, time_s, energy_kwh, command, monkeypatch
):
    monkeypatch.chdir(CASES / case)
    found = command("simulate", *flags.split(), "--json").json
    assert found["time_s"] == pytest.approx(float(time_s), rel=0.003), found["message"]
    assert found["energy_kwh"] == pytest.approx(float(energy_kwh), rel=0.003)
    assert command.err == ""
    best = command("solve", *flags.split(), "--gap", 0.5, "--json").json
    assert best["gap"] <= 0.005, best["message"]
    assert best["energy_kwh"] <= found["energy_kwh"]
