"""Tables as people lay them out. Each is read right, or says what it leaves unused."""

import datetime

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import railopt
from railopt import Connection, InputError, InputWarning, Restriction, Tunnel
from support import IDEAL, KMH, line

pytestmark = pytest.mark.filterwarnings("error::railopt.InputWarning")
TRACK = line(6000, stops_m=[0, 3000, 6000])


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.csv").write_text(text.replace(" / ", "\n"), "utf-8")
        return tmp_path / "table.csv"

    return save


def workbook(path, epoch=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        "position;limit;gradient / [km];[km/h];[‰] / 0;72;0 / 1,5;;10 / 3;;",
        "Chainage,Limit,Gradient / 0 m,20 m/s,level / 1.5 km,,1 in 100 / 3 km,,",
        "position (m),limit (km/h),height (m) / 3000,,15 / 0,72,0 / 1500,,0",
        "from (km),to (km),limit (km/h),gradient (%) / 50,48.5,72,0 / 48.5,47,,1",
    ],
)
def test_one_line_in_many_layouts(text, saved):
    track = railopt.read_line(saved(text))
    assert (track.length_m, track.speed_limits) == (3000, ((0, pytest.approx(20)),))
    assert track.gradients == ((0, 0), (1500, pytest.approx(0.01)))


def test_outputs_and_directions_are_in_the_users_falling_chainage(saved):
    text = (
        "from (km),to (km),limit (km/h),direction,tunnel (m²) / 42,39,72,, / 41,40,36,backward,50"
    )
    track = railopt.read_line(saved(text))
    assert track.restrictions == (Restriction(1000, 2000, 10, "forward"),)
    assert track.tunnels == (Tunnel(1000, 2000, 50),)
    profile = railopt.simulate(railopt.single_run(track, IDEAL)).tables()["profile"]
    assert profile.position_m.iloc[[0, -1]].tolist() == [42_000, 39_000]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            "from (m),to (m),limit (km/h) / 0,1000,72 / 1200,3000,36",
            "no speed limit covers 1000 m to 1200 m",
        ),
        (
            "position (m),limit (km/h),cant (mm) / 0,72,90 / 900,,",
            "'cant .mm.' is not used; the nearest name",
        ),
        (
            "Train length,200 / position (m),limit (km/h) / 0,72 / 900,",
            "row 1, 'Train length', above",
        ),
    ],
)
def test_what_is_unused_or_assumed_is_named(text, warning, saved):
    with pytest.warns(InputWarning, match=warning):
        railopt.read_line(saved(text))


def test_a_sheet_that_nothing_reads_is_named(tmp_path):
    limits = [["position (m)", "limit (km/h)"], [0, 72], [900, None]]
    file = workbook(tmp_path / "line.xlsx", Limits=limits, Steigung=[["km", "Neigung"], [0, 5]])
    with pytest.warns(InputWarning, match="the sheet 'Steigung'"):
        railopt.read_line(file)


def test_a_data_sheet_in_everyday_words_with_a_unit_column(saved):
    rows = "Item,Unit,Value / Total mass,t,200 / Maximum speed in km/h,,90 / max force,kN,150"
    rows += " / Davis A,N/t,15 / Davis C,N/kN/(km/h)^2,0.001 / Hotel load,,40 kW / Seats,,300"
    with pytest.warns(InputWarning, match="row 8, 'Seats', is not used"):
        train = railopt.read_train(saved(rows))
    assert (train.max_speed_ms, train.resistance.a, train.auxiliary_power_w) == pytest.approx(
        (25, 3000, 40e3)
    )
    assert train.resistance.c == pytest.approx(0.001 * 1962 / KMH**2)


@pytest.mark.parametrize(
    "text",
    [
        "train,stop,arr,dep / up,C,8:20 / down,A,9:20 / up,B,8:08,8:09 / up,A,,8:00 / down,C,,9:00",
        "Station,up,down / A,8:00,9:20 / B arr,8:08,| / B dep,8:09,| / C,8:20,9:00",
        ",,up,down / A,dep,8:00,9:20 / B,arr,8:08, / ,dep,8:09, / C,arr,8:20,9:00",
    ],
)
def test_one_timetable_in_many_layouts(text, saved):
    up, down = railopt.load(track=TRACK, train=IDEAL, timetable=saved(text)).journeys
    times = [(call.stop, call.arrival_s, call.departure_s) for call in (*up.calls, *down.calls)]
    assert times == [
        ("A", None, 28800),
        ("B", 29280, 29340),
        ("C", 30000, None),
        ("C", None, 32400),
        ("A", 33600, None),
    ]


def test_units_turnrounds_and_connections_come_from_the_table(saved):
    text = "train,unit,turnround (min),stop,arrival,departure,pass,connects from,connection (s)"
    text += " / x,1,4,A,,8:00,,, / ,,,B,,,8:05,, / ,,,C,8:10,,,, / y,1,,C,,8:12,,, / ,,,A,8:25,,,,"
    text += " / z,,,C,,8:15,,x,90 / ,,,B,8:30,,,,"
    instance = railopt.load(track=TRACK, train=IDEAL, timetable=saved(text))
    x, y, _ = instance.journeys
    assert (x.calls[1].passes, x.calls[1].arrival_s, y.follows, y.turnround_s) == (
        True,
        29100,
        "x",
        240,
    )
    assert instance.connections == (Connection("x", "z", "C", 90),)
    with pytest.raises(InputError, match="that one ends at 'C', not 'B'"):
        railopt.load(track=TRACK, train=IDEAL, timetable=saved(text.replace("y,1,,C", "y,1,,B")))


def test_only_the_small_hours_roll_over_between_trains_and_with_a_warning(saved):
    text = "train,stop,arr,dep / late,A,,23:00 / late,C,23:20, / next,A,,{0}:10 / next,C,{0}:30,"
    day = railopt.load(track=TRACK, train=IDEAL, timetable=saved(text.format(6)))
    with pytest.warns(InputWarning, match="next: taken to run after midnight"):
        night = railopt.load(track=TRACK, train=IDEAL, timetable=saved(text.format(1)))
    assert (day.journeys[0].departure_s, night.journeys[1].departure_s) == (22_200, 90_600)


def test_a_time_past_midnight_on_the_1904_date_system(tmp_path):
    rows = [
        ["train", "stop", "arr", "dep"],
        ["t", "A", None, datetime.datetime(1904, 1, 2, 0, 10)],
        ["t", "C", datetime.datetime(1904, 1, 2, 0, 30)],
    ]
    file = workbook(tmp_path / "times.xlsx", CALENDAR_MAC_1904, Times=rows)
    assert railopt.load(track=TRACK, train=IDEAL, timetable=file).journeys[0].departure_s == 87_000


def test_a_key_of_a_later_version_only_warns(tmp_path):
    rows = "[{position: 500, speed: 60, resistance: 2, cant: 1}, {position: 900}]"
    (tmp_path / "path.yaml").write_text(
        f"schema_version: '2030.01'\npaths: [{{characteristic_sections: {rows}}}]"
    )
    with pytest.warns(InputWarning, match="the key 'cant' is not used"):
        assert railopt.read_line(tmp_path / "path.yaml").chainage_start_m == 500
