"""Reading and writing instances, plans, tracks and trains."""

import copy
import json
import warnings

import pytest
from hypothesis import given, settings, strategies as st

import railopt
from railopt import InputError, InputWarning
from railopt.instances.files import bundled_names
from railopt.instances.parsing.documents import read_document
from support import KMH, SAMPLES

SAMPLE = SAMPLES / "trajectory-format-1.yaml"


def edited(sample, folder, old, new):
    text = sample.read_text(encoding="utf-8")
    assert old in text
    path = folder / sample.name
    path.write_text(text.replace(old, new), encoding="utf-8")
    return path


def test_ttobench_units_are_read_and_never_assumed():
    track, train = (
        railopt.read_line(SAMPLES / "track.json"),
        railopt.read_train(SAMPLES / "train.json"),
    )
    assert [stop.position_m for stop in track.stops] == [0, 1500, 4000]
    assert track.speed_limits[1] == pytest.approx((2000, 110 * KMH))
    assert track.gradients[1] == pytest.approx((1200, -0.007))
    assert [(c.start_m, c.end_m, c.end_curvature) for c in track.curves] == [
        (500, 600, -1 / 600),
        (600, 900, -1 / 600),
    ]
    assert (train.mass_kg, train.traction.power_w, train.rotating_mass_factor) == (
        150e3,
        1.8e6,
        1.08,
    )
    assert (train.resistance.a, train.resistance.b, train.resistance.c) == pytest.approx(
        (2000, 36, 6)
    )
    assert train.friction_brake.force_n == 0


def test_a_timetable_runs_on_past_midnight():
    last, owl = railopt.load(SAMPLE).journeys
    assert (last.departure_s, last.calls[-1].arrival_s) == (86340, 86490)
    assert (owl.departure_s, owl.calls[-1].arrival_s) == (86400, 86580)


@pytest.mark.parametrize("suffix", [".yaml", ".json"])
@pytest.mark.parametrize("name", [*bundled_names(), SAMPLE], ids=lambda name: str(name)[-24:])
def test_an_exported_instance_reloads_unchanged(name, suffix, tmp_path):
    instance = railopt.load(name)
    railopt.export(instance, tmp_path / f"copy{suffix}")
    assert railopt.load(tmp_path / f"copy{suffix}") == instance


def test_a_run_from_ttobench_files_exports_and_solves_the_same(tmp_path):
    run = railopt.load(
        track=SAMPLES / "track.json", train=SAMPLES / "train.json", from_stop=2, to_stop=0
    )
    railopt.export(run, tmp_path / "run.yaml")
    assert railopt.solve(tmp_path / "run.yaml").objective == pytest.approx(
        railopt.solve(run).objective
    )


@pytest.mark.parametrize(
    "problem", sorted(path.name.split("-")[0] for path in SAMPLES.glob("*-format-1.yaml"))
)
def test_files_of_format_1_still_open_and_agree(problem):
    instance = SAMPLES / f"{problem}-format-1.yaml"
    saved = json.loads((SAMPLES / f"{problem}-result-format-1.json").read_text(encoding="utf-8"))
    replay = railopt.check(instance, SAMPLES / f"{problem}-plan-format-1.json")
    assert replay.ok
    assert replay.objective == pytest.approx(saved["replay"]["objective"], rel=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_any_common_encoding_gives_the_same_instance(encoding, tmp_path):
    path = tmp_path / SAMPLE.name
    path.write_bytes(SAMPLE.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert railopt.load(path) == railopt.load(SAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("mass_t: 50", "mas_t: 50", r"trains\[0\]: unknown key 'mas_t'; did you mean 'mass_t'"),
        ("mass_t: 50", "mass_t: -50", r"trains\[0\].mass_t: must be greater than 0"),
        ("mass_t: 50", "mass_t: .nan", r"trains\[0\].mass_t: must be a finite number"),
        ("mass_t: 50", "mass_t: true", r"trains\[0\].mass_t: must be a number"),
        ("    mass_t: 50\n", "", r"trains\[0\].mass_t: is missing"),
        ("mass_t: 50", "mass_t: 50\n    mass_t: 60", "duplicate key"),
        ("mass_t: 50", "mass_t: !!python/object/apply:os.getpid []", "not valid YAML"),
        ("format: 1", "format: 2", "needs a newer railopt"),
        ("format: 1", "format: 1\nproblem: trajectry", "did you mean 'trajectory'"),
        ("{stop: Port, arrival: 24:03}", "{stop: Prot, arrival: 24:03}", "did you mean 'Port'"),
        ("23:59", "23.59", r"journeys\[0\]: calls\[0\]: departure: '23.59' is not a time"),
        ("00:01:30", "23:58", "runs backwards at 'Port'"),
        ("position_m: 800", "position_m: 900", "line: stops: 900 m is off the line"),
    ],
)
def test_a_fault_is_one_line_with_file_field_and_cause(old, new, cause, tmp_path):
    path = edited(SAMPLE, tmp_path, old, new)
    with pytest.raises(InputError, match=cause) as caught:
        railopt.load(path)
    assert str(caught.value).startswith(f"{path}: ")
    assert "\n" not in str(caught.value)


def test_alias_bombs_and_deep_nesting_are_refused(tmp_path):
    bomb = "a0: &a0 [1, 1]\n" + "".join(
        f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12)
    )
    for text, cause in ((bomb, "more than"), ("a: " + "[" * 100 + "]" * 100, "nested")):
        (tmp_path / "bad.yaml").write_text(text)
        with pytest.raises(InputError, match=cause):
            railopt.load(tmp_path / "bad.yaml")


@pytest.mark.parametrize(
    ("sample", "old", "new", "hint"),
    [
        ("train.json", '"kN", "value": 150.0', '"N", "value": 150.0', "0.15 kN.*kN, labelled as N"),
        (
            "train.json",
            '"kN", "value": 150.0',
            '"N", "value": 15000.0',
            "15 kN.*daN, labelled as N",
        ),
        ("train.json", '"t", "value": 150.0', '"kg", "value": 150.0', "tonnes, labelled as kg"),
        ("track.json", "[0.0, 4.5], [1.2, -7.0]", "[0, 0.45], [1, 1.2], [2, -0.7]", "1.2‰.*in %"),
    ],
)
def test_a_likely_slip_of_unit_gets_a_warning(sample, old, new, hint, tmp_path):
    read = railopt.read_train if sample == "train.json" else railopt.read_line
    with pytest.warns(InputWarning, match=hint):
        read(edited(SAMPLES / sample, tmp_path, old, new))


def _places(value):
    items = value.items() if isinstance(value, dict) else enumerate(value)
    for key, item in items:
        yield value, key
        if isinstance(item, dict | list):
            yield from _places(item)


ODD_VALUES = [None, -1, 0, 1e-9, 1e30, "", "x", [], {}, [0], True, "infinity", 2.5]
READERS = {
    "track.json": lambda path: railopt.load(track=path, train=SAMPLES / "train.json"),
    "train.json": lambda path: railopt.load(track=SAMPLES / "track.json", train=path),
    **{path.name: railopt.load for path in SAMPLES.glob("*-format-1.yaml")},
}


@pytest.mark.parametrize("name", sorted(READERS))
@given(st.data())
@settings(max_examples=80)
def test_a_mutated_file_gives_a_result_or_a_clear_error(name, tmp_path_factory, data):
    document = copy.deepcopy(read_document(SAMPLES / name))
    places = list(_places(document))
    holder, key = places[data.draw(st.integers(0, len(places) - 1))]
    holder[key] = data.draw(st.sampled_from(ODD_VALUES))
    path = tmp_path_factory.mktemp("mutant") / "mutant.json"
    path.write_text(json.dumps(document))
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        try:
            outcome = json.dumps(railopt.simulate(READERS[name](path)).to_dict(), allow_nan=False)
        except InputError as error:
            outcome = str(error)
    assert outcome
    assert "\n" not in outcome
