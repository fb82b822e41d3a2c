"""The batch kernel, against its scalar twin, the cell equations and the reference simulator."""

import platform
import re

import numba
import numpy as np
import pytest

import railopt
from railopt.experiments.bench.agreement import kernel_against_replay
from railopt.models.trajectory.cell import supply_energy
from railopt.models.trajectory.discretise import discretise
from railopt.solvers.trajectory.reference.sections import Sections
from railopt.solvers.trajectory.traffic import kernel
from support import random_run


def population(seed):
    sections = Sections(discretise(random_run(seed)), 1500.0)
    # Not a multiple of the lanes, so the last block is part empty.
    return sections, sections.controls(sections.first_generation(np.random.default_rng(seed), 150))


@pytest.mark.parametrize("seed", range(6))
def test_the_kernel_agrees_with_scalar_code_and_with_the_cell_equations(seed):
    sections, controls = population(seed)
    leg = sections.grid.legs[0]
    batch, (singly, _) = kernel.drive_batch(sections.course, controls), sections.drive_one(controls)
    assert batch.elapsed_s == pytest.approx(singly.elapsed_s, rel=1e-3)
    assert batch.energy_j == pytest.approx(singly.energy_j, rel=1e-3, abs=0.05 * leg.train.inertia)
    for candidate in range(0, 150, 15):
        speeds = leg.drivable(sections.drive_one(controls[:, :, candidate, None])[1][0])
        drawn, returned = supply_energy(leg.train, leg.nodes_m, speeds, leg.forces_n(speeds))
        assert batch.elapsed_s[1, candidate] == pytest.approx(leg.elapsed_s(speeds)[-1], rel=0.005)
        within = 0.015 * (drawn + returned)
        assert batch.energy_j[0, candidate] == pytest.approx(drawn - returned, abs=within)


@pytest.mark.parametrize("count", [60, pytest.param(1000, marks=pytest.mark.slow)])
def test_the_kernel_agrees_with_the_reference_simulator(count):
    found = kernel_against_replay(railopt.load("goodwin-n1"), count, 50.0)
    assert max(found.time_percent, found.energy_percent) < 1.5
    assert 0 < found.conflicting < count
    assert found.disagreements == 0


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="it looks for x86 instructions")
def test_the_lane_loops_use_256_bit_instructions():
    sections, controls = population(0)
    fresh = numba.njit(fastmath=True, error_model="numpy")(kernel._drive_block.py_func)
    fresh(sections.course, controls, 0, kernel.drive_batch(sections.course, controls))
    assembly = fresh.inspect_asm(fresh.signatures[0])
    for instruction in ("vsqrtps", "vdivps", "vminps", "vfmadd...ps"):
        assert re.search(rf"{instruction}\s.*%[yz]mm", assembly)
