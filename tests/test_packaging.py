"""The package list in pyproject.toml is kept by hand, so this checks it."""

import subprocess
import sys
import sysconfig
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest

import railopt

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def test_every_package_is_listed():
    setup = PROJECT["tool"]["setuptools"]
    found = {
        ".".join((package, *source.parent.relative_to(ROOT / folder).parts))
        for package, folder in setup["package-dir"].items()
        for source in (ROOT / folder).rglob("*.py")
    }
    assert found == set(setup["packages"])


def test_the_version_is_stated_once_and_every_public_name_imports():
    assert railopt.__version__ == version("railopt")
    assert all(callable(getattr(railopt, name)) for name in railopt.__all__)


@pytest.mark.slow
@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="it installs from the repository")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_beside_a_users_own_models_py_and_writes_nothing_into_itself(
    source, tmp_path
):
    def run(*command):
        done = subprocess.run(list(map(str, command)), cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run(sys.executable, "-m", "venv", "fresh")
    python, wanted = tmp_path / "fresh/bin/python", f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(python, "-m", "pip", "wheel", "--no-deps", wanted)
        wanted = next(tmp_path.glob("*.whl"))
    run(python, "-m", "pip", "install", "--no-deps", "--no-compile", wanted)
    # The dependencies are borrowed, which does not bring this checkout along.
    (packages,) = tmp_path.glob("fresh/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    (tmp_path / "models.py").write_text("raise RuntimeError('this is the user\\'s own')")
    installed = sorted((packages / "railopt").rglob("*"))
    for path in installed:
        path.chmod(0o555)
    assert str(packages) in run(python, "-B", "-c", "import railopt.models as m; print(m.__file__)")
    assert "optimal" in run(python, "-B", "-m", "railopt", "compare", "--out", "out")
    assert (tmp_path / "out/report.html").exists()
    (tmp_path / "user.py").write_text("import railopt\nreveal_type(railopt.solve())")
    assert 'is "Result"' in run(sys.executable, "-m", "pyright", "--pythonpath", python, "user.py")
    assert sorted((packages / "railopt").rglob("*")) == installed
