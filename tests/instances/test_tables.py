"""Tables and railtoolkit files, as people really save them."""

import csv
import datetime
import json
import subprocess
import sys
import warnings
import zipfile
from dataclasses import astuple
from pathlib import Path

import jsonschema
import openpyxl
import pytest
from hypothesis import given, settings, strategies as st

import railopt
from railopt import InputError, InputWarning
from railopt.instances.files import bundled_names
from railopt.instances.parsing.documents import read_document
from support import DATA, EXAMPLES, KMH, SAMPLES, TRACKS, VIRM, needs_public_data

LINE = (EXAMPLES / "line.csv").read_text(encoding="utf-8")
TOOLKIT = DATA / "railtoolkit"
TIMES = TOOLKIT / "running-times.csv"
PAIRS = list(csv.DictReader(TIMES.read_text().splitlines())) if TIMES.exists() else []


def written(folder, text, name="line.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def test_a_line_and_a_data_sheet_are_read_in_their_units():
    line, train = (
        railopt.read_line(EXAMPLES / "line.csv"),
        railopt.read_train(EXAMPLES / "train.csv"),
    )
    assert [astuple(stop) for stop in line.stops] == [
        ("Aval", 0),
        ("Béthune", 5200),
        ("Crête", 12_500),
    ]
    assert line.speed_limits[1] == pytest.approx((800, 120 * KMH))
    assert line.gradients[1] == pytest.approx((2400, 0.0085))
    assert line.block_boundaries_m == (2400, 5500, 9000)
    assert (train.mass_kg, train.traction_efficiency) == (160e3, 0.85)
    assert train.traction.curve[1] == pytest.approx((40 * KMH, 150e3))
    assert train.resistance.c == pytest.approx(0.45 / KMH**2)


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (str, "utf-8-sig"),
        (str, "utf-16"),
        (lambda text: text.replace("\n", "\r\n"), "cp1252"),
        (lambda text: text.replace("\n", "\r"), "utf-8"),
        (lambda text: text.replace(",", ";").replace(".", ","), "utf-8"),
        (lambda text: text.replace(",", "\t"), "utf-16"),
        (lambda text: text.replace(",", " , "), "utf-8"),
        (lambda text: text.replace("position", "POSITION").replace("km/h", "KM/H"), "utf-8"),
        (lambda text: text.replace("(", "[").replace(")", "]"), "utf-8"),
        (
            lambda text: "Our line; as surveyed, 2024\n\n" + text.replace("\n", "\n,,,,\n\n"),
            "utf-8",
        ),
        (lambda text: text.replace("-", "−"), "utf-8"),
    ],
)
def test_a_table_as_people_save_it_reads_like_a_clean_one(change, encoding, tmp_path):
    messy = railopt.read_line(written(tmp_path, change(LINE), encoding=encoding))
    assert messy == railopt.read_line(EXAMPLES / "line.csv")


@pytest.mark.parametrize(
    ("header", "row", "end", "gradient"),
    [
        (
            "position (miles),speed limit (mph),gradient (1 in n)",
            "0,62.13712,-200",
            "1.242742",
            -0.005,
        ),
        ("from_m,speed_kmh,gradient_percent", "0,100,1.5", '"2,000.0"', 0.015),
        ("Distance in m;Limit [m/s];Slope (%)", "0;27,77778;0,5%", "2.000", 0.005),
        ("position (m),speed (km/h),gradient (1 in n)", "0,100,level", "2 000", 0),
    ],
)
def test_every_unit_is_converted(header, row, end, gradient, tmp_path):
    line = railopt.read_line(written(tmp_path, f"{header}\n{row}\n{end}\n"))
    found = (line.length_m, line.speed_limits[0][1], line.gradients[0][1])
    assert found == pytest.approx((2000, 100 * KMH, gradient), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "position (m);limit (km/h)\n0;100\n1,200;",
            "row 3, position: '1,200' could have a decimal",
        ),
        ("position,limit (km/h)\n0,100\n900,", "position: the header gives no unit"),
        ("position (m),limit (knots)\n0,100\n900,", "unknown unit 'knots'"),
        ("position (m),sped limit (km/h)\n0,100\n900,", "did you mean 'speed limit'"),
        ("position (m),limit (km/h),gradent (%)\n0,100,1\n900,,", "did you mean 'gradient'"),
        ("position (m),limit (km/h)\n0,nan\n900,", "row 2, speed limit: 'nan' is not a finite"),
        ("position (m),limit (km/h)\n0,1e999\n900,", "not a finite"),
        ("position (km),limit (km/h)\n0,100\n1,5,80", "row 3: has more cells than the header"),
        ("position (m),limit (km/h)\n0,100\n0,80\n500,", "row 3: its position already has another"),
        ("position (m),limit (km/h),speed (mph)\n0,100,60\n900,,", "two columns hold the speed"),
        ('position (m),limit (km/h),stop\n0,100,A\n500,,"B\n900,,C', "row 3 opens a quotation"),
        ("", "is empty"),
    ],
)
def test_nothing_is_silently_misread(text, cause, tmp_path):
    with pytest.raises(InputError, match=f"line.csv: .*{cause}"):
        railopt.read_line(written(tmp_path, text))


@pytest.mark.parametrize("name", ["Москва".encode("cp1251"), "Crête".encode() + b" \xe9"])
def test_text_that_is_not_what_it_seems_gets_a_warning(name, tmp_path):
    (tmp_path / "line.csv").write_bytes(b"position (m),limit (km/h),stop\n0,80,A\n900,," + name)
    with pytest.warns(InputWarning, match="its line 3 has .* save it as UTF-8"):
        assert railopt.read_line(tmp_path / "line.csv").length_m == 900


def test_a_timetable_may_spell_its_stops_in_another_case_and_bracket_its_units_wide(tmp_path):
    text = (EXAMPLES / "timetable.csv").read_text("utf-8").upper().replace("(S)", "（s）")
    run = railopt.load(
        track=EXAMPLES / "line.csv",
        train=EXAMPLES / "train.csv",
        timetable=written(tmp_path, text, "timetable.csv"),
    )
    assert run.stop_names(run.journeys[0]) == ["Aval", "Béthune", "Crête"]
    assert run.journeys[0].calls[1].dwell_s == 30


def test_keywords_may_be_in_any_case(tmp_path):
    text = (Path(__file__).parents[1] / "samples/headway-format-1.yaml").read_text("utf-8")
    loud = text.replace("problem: headway", "problem: HEADWAY").replace("format: 1", "format: '1'")
    assert loud != text
    assert railopt.load(written(tmp_path, loud, "a.yaml")).problem == "headway"


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book, folder / "line.xlsx"


def test_one_workbook_can_hold_the_line_the_train_and_the_timetable(tmp_path):
    def cell(text):
        if ":" in text:
            return datetime.time.fromisoformat(text)
        return float(text) if text.lstrip("-").replace(".", "").isdigit() else text or None

    tables = {
        name: [
            list(map(cell, row))
            for row in csv.reader((EXAMPLES / f"{name}.csv").read_text("utf-8").splitlines())
        ]
        for name in ("line", "train", "timetable")
    }
    book, path = workbook(tmp_path, **tables)
    book.save(path)
    files = {
        key: EXAMPLES / f"{name}.csv"
        for key, name in zip(("track", "train", "timetable"), tables, strict=True)
    }
    assert railopt.load(track=path, train=path, timetable=path) == railopt.load(**files)


def test_a_workbooks_percent_cells_formulas_and_sheets_are_never_guessed(tmp_path):
    rows = [["position (m)", "limit (km/h)", "gradient (%)"], [0, 100, 0.012], [900]]
    book, path = workbook(tmp_path, up=rows, down=rows)
    book["up"]["C2"].number_format = "0.0%"
    book.save(path)
    with pytest.raises(InputError, match="up, down all have such a table"):
        railopt.read_line(path)
    assert railopt.read_line(f"{path}#up").gradients == ((0, pytest.approx(0.012)),)
    book["up"]["C2"] = "=1+1"
    book.save(path)
    with pytest.raises(InputError, match="C2 has a formula but no result"):
        railopt.read_line(f"{path}#up")


def test_a_bad_position_is_named_with_its_sheet(tmp_path):
    limits = [["position (m)", "limit (km/h)"], [0, 100], [900]]
    stops = [["position (m)", "stop"], [0, "A"], ["far", "B"]]
    book, path = workbook(tmp_path, limits=limits, stops=stops)
    book.save(path)
    with pytest.raises(InputError, match="sheet 'stops': row 3, position: 'far'"):
        railopt.read_line(path)


@pytest.mark.parametrize(
    "spelling", ["20:05", "20h05", "2005", "8:05 PM", "8:05:00p.m.", "2026-01-05 20:05:00"]
)
def test_other_spellings_of_a_time(spelling, tmp_path):
    text = f"train,stop,arrival,departure\nowl,Aval,,{spelling}\n,Crête,00:10,\n"
    files = {"track": EXAMPLES / "line.csv", "train": EXAMPLES / "train.csv"}
    (owl,) = railopt.load(timetable=written(tmp_path, text, "owl.csv"), **files).journeys
    assert (owl.departure_s, owl.calls[-1].arrival_s) == (72_300, 87_000)


def test_a_force_curve_can_stand_in_a_table_beside_its_train(tmp_path):
    written(tmp_path, "speed (mph);force (daN)\n0;15000\n50;7500,5\n", "effort.csv")
    text = "mass_t: 160\nresistance: {a_kn: 2}\ntraction: {curve: effort.csv}\n"
    train = railopt.read_train(written(tmp_path, text, "train.yaml"))
    assert train.traction.curve[1] == pytest.approx((22.352, 75_005))


@needs_public_data
@pytest.mark.parametrize("pair", PAIRS, ids=lambda pair: f"{pair['train']}-{pair['path']}")
def test_railtoolkit_times_match_and_every_pair_solves(pair):
    files = {
        "track": TOOLKIT / f"paths/{pair['path']}.yaml",
        "train": TOOLKIT / f"trains/{pair['train']}.yaml",
    }
    run = railopt.load(**files)
    assert railopt.simulate(run).time_s == pytest.approx(float(pair["flat_out_s"]), rel=0.007)
    assert railopt.solve(run).status == "optimal"


@needs_public_data
def test_either_formats_track_works_with_either_formats_train(tmp_path):
    local = written(tmp_path, json.dumps(read_document(TOOLKIT / "trains/local.yaml")), "any.name")
    assert railopt.read_train(local) == railopt.read_train(TOOLKIT / "trains/local.yaml")
    for track, train in (
        (next(TRACKS.glob("*Fribourg*")), local),
        (TOOLKIT / "paths/slope.yaml", VIRM),
    ):
        assert railopt.solve(railopt.load(track=track, train=train)).status == "optimal"


@pytest.mark.parametrize("name", ["line.csv", "train.csv", "timetable.csv"])
@given(st.data())
@settings(max_examples=60)
def test_a_mutated_table_gives_a_result_or_a_clear_error(name, tmp_path_factory, data):
    rows = [row.split(",") for row in (EXAMPLES / name).read_text("utf-8").splitlines()]
    row = data.draw(st.sampled_from(rows))
    odd = ["", "0", "-1", "1e30", "1e-9", "x", "nan", '"', "1,5", "25:61", "\0", "inf", "5%"]
    row[data.draw(st.integers(0, len(row) - 1))] = data.draw(st.sampled_from(odd))
    mutant = written(tmp_path_factory.mktemp("mutant"), "\n".join(map(",".join, rows)), name)
    files = [
        mutant if each == name else EXAMPLES / each
        for each in ("line.csv", "train.csv", "timetable.csv")
    ]
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        try:
            instance = railopt.load(track=files[0], train=files[1], timetable=files[2])
            outcome = json.dumps(railopt.simulate(instance).to_dict(), allow_nan=False)
        except InputError as error:
            outcome = str(error)
    assert "\n" not in outcome


@pytest.mark.skipif(sys.platform != "linux", reason="it caps memory with setrlimit")
def test_past_a_limit_comes_a_refusal_even_under_a_cap_on_memory_and_time(tmp_path):
    with (tmp_path / "huge.json").open("wb") as sparse:
        sparse.truncate(2**32)
    with zipfile.ZipFile(
        tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as bomb:
        bomb.writestr("xl/worksheets/sheet1.xml", bytes(300 * 2**20))
    written(tmp_path, ("," * 999 + "\n") * 6000, "wide.csv")
    written(tmp_path, '{"stops": ' + "[" * 10**5 + "]" * 10**5 + "}", "deep.json")
    aliases = "a0: &a0 [1]\n" + "".join(
        f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12)
    )
    written(tmp_path, aliases, "aliases.yaml")
    script = """
import pathlib, resource, railopt
read = railopt.read_line
used = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29, used + 2**29))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in sorted(pathlib.Path().iterdir()):
    try:
        read(path)
    except railopt.InputError as error:
        print(error)
"""
    said = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    causes = ("20,000,000 values", "expands past", "nested", "larger than", "5,000,000 cells")
    assert all(cause in line for cause, line in zip(causes, said.stdout.splitlines(), strict=True))


def test_too_many_trains_or_cells_are_refused(tmp_path):
    document = read_document(SAMPLES / "trajectory-format-1.yaml")
    document["journeys"] *= 25_001
    with pytest.raises(InputError, match="at most 50000"):
        railopt.load(written(tmp_path, json.dumps(document), "many.json"))
    with pytest.raises(InputError, match="more than 2,000,000 cells"):
        railopt.solve("ditto-single", step_m=0.001)


def test_the_json_schemas_take_our_files_and_refuse_wrong_ones(tmp_path, command):
    instances, plans = (
        jsonschema.Draft202012Validator(command("schema", kind).json)
        for kind in ("instance", "plan")
    )
    for name in bundled_names():
        railopt.export(name, tmp_path / "copy.json")
        instances.validate(document := read_document(tmp_path / "copy.json"))
    for path in SAMPLES.glob("*-plan-format-1.json"):
        plans.validate(read_document(path))
    assert not instances.is_valid(document | {"headway_s": -1})
    assert not instances.is_valid(document | {"colour": "red"})


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_names())
def test_every_bundled_instance_solves_the_same_after_export(name, tmp_path):
    railopt.export(name, tmp_path / "copy.yaml")
    many = len(getattr(railopt.load(name), "journeys", ())) > 2
    own, copy = (
        railopt.solve(each, "fcfs" if many else "exact") for each in (name, tmp_path / "copy.yaml")
    )
    assert copy.objective == pytest.approx(own.objective, rel=1e-6)
