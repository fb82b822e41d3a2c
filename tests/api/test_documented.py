"""What an editor shows of the public names."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import railopt
from railopt.instances import generators

MADE = [
    each
    for _, each in inspect.getmembers(generators, inspect.isfunction)
    if each.__module__ == generators.__name__
]
PUBLIC = [getattr(railopt, name) for name in railopt.__all__] + [
    f for f in MADE if f.__name__[0] != "_"
]


def test_every_public_function_and_class_documents_its_parameters():
    missing = [
        (each.__name__, name)
        for each in PUBLIC
        if not (isinstance(each, type) and issubclass(each, BaseException))
        for name in inspect.signature(each).parameters
        if not re.search(rf"^ +{name}: \S", each.__doc__ or "", re.MULTILINE)
    ]
    assert missing == []


@pytest.mark.slow
def test_a_type_checker_knows_what_comes_back(tmp_path):
    calls = ["solve()", "solve().tables()", "solve().plot()", "compare(['a', 'b'])"]
    script = "import railopt\n" + "".join(f"reveal_type(railopt.{call})\n" for call in calls)
    (tmp_path / "user.py").write_text(script)
    command = [
        sys.executable,
        "-m",
        "pyright",
        "--pythonpath",
        sys.executable,
        tmp_path / "user.py",
    ]
    printed = subprocess.run(
        command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=False
    ).stdout
    assert re.findall(r'is "(.*)"', printed) == [
        "Result",
        "dict[str, DataFrame]",
        "Figure",
        "Benchmark",
    ]
