"""The cache of compiled code never gives stale code, and never stops a run."""

import os
import subprocess
import sys

import pytest

from railopt.models.compiling import compiled

CALLER = """
from callee import gain
from railopt.models.compiling import compiled

@compiled()
def twice():
    return 2 * gain()

print(twice())
"""
CALLEE = "import numba\n@numba.njit\ndef gain():\n    return {}\n"
PLANNER = """
from railopt.instances import generators
from railopt.solvers.options import Options
from railopt.solvers.trajectory.planner.search import plan_exactly

print(repr(plan_exactly(generators.corridor(2), Options(gap_percent=5)).bound))
"""


def printed(folder, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-B", "caller.py"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def written(folder, gain):
    (folder / "callee.py").write_text(CALLEE.format(gain))
    if not (folder / "caller.py").exists():
        (folder / "caller.py").write_text(CALLER)
    return folder


def test_a_cache_folder_that_cannot_be_written_gives_no_stale_code(tmp_path):
    (tmp_path / "a file").touch()
    cache = tmp_path / "a file" / "cache"
    assert printed(written(tmp_path, 1), cache) == "2"
    assert printed(written(tmp_path, 4), cache) == "8"
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_cache_that_is_cut_off_is_compiled_and_written_again(tmp_path):
    assert printed(written(tmp_path, 1), tmp_path / "cache") == "2"
    (index,) = (tmp_path / "cache").rglob("*.nbi")
    index.write_bytes(b"")
    assert printed(tmp_path, tmp_path / "cache") == "2"
    assert index.stat().st_size > 100


def test_a_function_does_not_take_fast_arithmetic_from_its_first_caller():
    @compiled()
    def rounded(value):
        return (value + 1e16) - 1e16

    @compiled(fastmath=True)
    def caller(value):
        return rounded(value)

    caller(0.5)
    assert rounded(0.5) == 0.0


@pytest.mark.slow
def test_freshly_compiled_code_gives_the_digits_that_it_gives_from_the_cache(tmp_path):
    (tmp_path / "caller.py").write_text(PLANNER)
    assert printed(tmp_path, tmp_path / "cache") == printed(tmp_path, tmp_path / "cache")


@pytest.mark.parametrize("problem", ["trajectory", "dispatch"])
def test_the_second_process_of_a_first_run_ends_well(problem):
    command = [sys.executable, "-m", "railopt.solvers.compiling_ahead", problem]
    assert subprocess.run(command, timeout=120, check=False).returncode == 0
