"""Nothing that was released may go: names, module paths, parameters, members and flags."""

import json
import pickle

import pytest
from surface import PUBLIC, at, describe, flags

import railopt
from support import SAMPLES

RELEASED = json.loads((SAMPLES / "released.json").read_text("utf-8"))


@pytest.mark.parametrize("released", RELEASED["names"], ids=lambda entry: entry["name"])
def test_a_released_name_is_still_there_and_takes_what_it_took(released):
    value = PUBLIC[released["name"]]
    assert all(at(path, released["name"]) is value for path in released["paths"])
    today, before = describe(value)["parameters"], released["parameters"]
    # No call breaks where a parameter that was needed has gained a default.
    needed = {name for name, _, default in before if default is None}
    today = [[name, kind, None if name in needed else default] for name, kind, default in today]
    positional = [each for each in before if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert today[: len(positional)] == positional
    assert [each for each in before if each not in today] == []
    assert [each for each in today if each not in before and each[2] is None] == []
    assert set(released["members"]) <= set(describe(value)["members"])


@pytest.mark.parametrize("name", RELEASED["flags"])
def test_a_released_command_keeps_its_flags(name):
    assert set(RELEASED["flags"][name]) <= set(flags()[name])


def test_an_old_path_imports_as_a_module_and_its_classes_pickle():
    import railopt.models.problems.trajectory.objective as old  # pyright: ignore

    assert pickle.loads(pickle.dumps(old.Objective(2))) == railopt.Objective(2)
