"""A value of the wrong type gets an `InputError` that names it."""

import pytest

import railopt
from railopt import Call, InputError, Journey, Line, Objective, TrajectoryInstance
from railopt.instances import generators
from support import IDEAL, line

CALLS = [Call(0), Call(1)]
WRONG = {
    r"method: must be a function or .* text": lambda: railopt.solve("ditto-single", 5),
    r"methods\[1\]: must be a function": lambda: railopt.compare("ditto-single", ["exact", 3.5]),
    r"instance: must be an Instance": lambda: railopt.solve({"line": 1}),
    r"time_limit_s: must be a number or None, not '5'": lambda: railopt.solve(time_limit_s="5"),
    r"progress: must be a function": lambda: railopt.compare(progress="yes"),
    r"runs: must be a whole number": lambda: railopt.compare(None, "ga", 2.5),
    r"points: must be a whole number": lambda: railopt.pareto(points="many"),
    r"plan: must be a Plan": lambda: railopt.check("ditto-single", [1, 2]),
    r"file: must be text or a path": lambda: railopt.export("ditto-single", None),
    r"name: must be text": lambda: railopt.study(None),
    r"file: must be text or a path, not 7": lambda: railopt.load(track=7, train=IDEAL),
    r"line: must be a Line": lambda: railopt.single_run("line.csv", IDEAL),
    r"length_m: must be a number": lambda: Line("a", "long", [(0, 20)]),
    r"speed_limits\[0\]: must be a list": lambda: Line("a", 900, [20]),
    r"calls\[0\]: must be a Call, not 'A'": lambda: Journey("j", IDEAL, ["A", "B"]),
    r"per_kwh: must be a number": lambda: Objective("cheap"),
    r"journeys\[0\].train: must be a Train, not 'ideal'": lambda: railopt.solve(
        TrajectoryInstance(line(900), [Journey("j", "ideal", CALLS, 100)])
    ),
    r"trains: must be a whole number": lambda: generators.single_track("six"),
}


@pytest.mark.parametrize("message", WRONG)
def test_a_wrong_type_is_named(message):
    with pytest.raises(InputError, match=message):
        WRONG[message]()


def test_an_unknown_keyword_is_still_pythons_own_error():
    with pytest.raises(TypeError, match="colour"):
        Objective(colour=1)
