"""Lines from OpenStreetMap."""

import math
import zipfile

import numpy as np
import pytest

import railopt
from maps import Drawing, degrees
from railopt.instances.public.osm import extract
from railopt.models.units import KMH
from support import REGIONAL

A, B, C = (0, 0), (3000, 0), (6000, 0)


@pytest.fixture
def load(tmp_path):
    def loaded(drawing, start="A", end="C", heights=(), **more):
        track = [drawing.saved(tmp_path / "map.osm"), *heights]
        return railopt.load(track=track, train=REGIONAL, from_stop=start, to_stop=end, **more)

    return loaded


def plain(**tags):
    return Drawing().way(A, B, C, **{"maxspeed": "80"} | tags).stop("A", A).stop("C", C)


def length_m(instance):
    return instance.route(instance.journeys[0]).length_m


def test_limits_tunnels_signals_and_inclines_are_read_by_direction(load):
    marks = [(1000, 0), (1500, 0), (2000, 0)]
    drawing = Drawing().way(A, *marks, B, maxspeed="50 mph", tunnel="yes")
    drawing.way(C, B, maxspeed__forward="60", maxspeed__backward="100", incline="1%")
    drawing.signal(marks[0]).signal(marks[1], "distant").signal(marks[2], direction="backward")
    instance = load(drawing.stop("A", A).stop("C", C).stop("B", (3000, 60), kind="station"))
    line = instance.line
    assert np.array(line.speed_limits) == pytest.approx(np.array([(0, 22.352), (3000, 100 * KMH)]))
    assert line.restrictions == (railopt.Restriction(3000, 6000, 60 * KMH, "backward"),)
    assert line.gradients == ((0, 0), (3000, -0.01))
    assert (line.tunnels, line.block_boundaries_m) == ((railopt.Tunnel(0, 3000),), (1000,))
    assert [(stop.name, stop.position_m) for stop in line.stops] == [
        ("A", 0),
        ("B", 3000),
        ("C", 6000),
    ]
    assert not line.double_track


def test_the_answer_says_what_was_assumed_and_the_export_keeps_the_credit(load, tmp_path):
    instance = load(Drawing().way(A, B, maxspeed="70").way(B, C).stop("A", A).stop("C", C))
    assert instance.line.speed_limits == ((0, 70 * KMH),)
    answer = " ".join(railopt.solve(instance).report().answer())
    assert "50.0% of the 6.0 km has no limit" in answer
    assert "the line is level. Map data © OpenStreetMap contributors" in answer
    railopt.export(instance, tmp_path / "line.yaml")
    again = railopt.load(tmp_path / "line.yaml")
    assert (again.line.stops, again.source) == (instance.line.stops, instance.source)


def test_a_table_of_heights_adds_the_gradients(load, tmp_path):
    (tmp_path / "heights.csv").write_text("position (km),height (m)\n0,100\n2,120\n6,100\n")
    instance = load(plain(), heights=[tmp_path / "heights.csv"])
    assert instance.line.gradients == ((0, 0.01), (2000, -0.005))
    assert "level" not in " ".join(instance.reconstructed)


@pytest.mark.parametrize(
    ("tags", "is_taken"),
    [
        ({}, True),
        ({"service": "yard"}, False),
        ({"railway__preferred_direction": "backward"}, False),
    ],
)
def test_a_short_cut_is_taken_unless_it_is_a_yard_or_against_the_flow(load, tags, is_taken):
    fork, join = (1000, 0), (5000, 0)
    drawing = Drawing().way(A, fork, (2000, 700), (4000, 700), join, C, maxspeed="80")
    drawing.way(fork, join, maxspeed="80", **tags).stop("A", A).stop("C", C)
    assert (length_m(load(drawing)) < 6010) == is_taken


def test_a_train_reverses_only_where_it_is_told_to(load):
    drawing = plain().way(B, (1000, 400), maxspeed="80").stop("D", (1000, 400))
    with pytest.raises(
        railopt.InputError, match=r"no track leads from 'A' to 'D'.* it ends at 10\.0"
    ):
        load(drawing, end="D")
    assert length_m(load(drawing, end="D", via="C")) == pytest.approx(11_040, abs=5)


def test_a_wrong_or_shared_name_gives_the_candidates(load):
    with pytest.raises(railopt.InputError, match="no stop 'Cedar'; choose from 'Cedar Hill'"):
        load(plain().stop("Cedar Hill", B), end="Cedar")
    with pytest.raises(railopt.InputError, match=r"2 places are called 'C'; choose from 'C \(10"):
        load(plain().stop("C", B))
    assert length_m(load(plain().stop("C", B), end="C (10.0000, -29.9726)")) == 3000


def test_an_arc_is_a_curve_and_a_corner_is_none(load):
    turns = np.linspace(0, 1, 21)
    arc = [(3000 + 800 * math.sin(turn), 800 - 800 * math.cos(turn)) for turn in turns]
    end = arc[-1][0] + 2000 * math.cos(1), arc[-1][1] + 2000 * math.sin(1)
    (curve,) = load(Drawing().way(A, *arc, end).stop("A", A).stop("C", end)).line.curves
    assert curve.start_curvature * (curve.end_m - curve.start_m) == pytest.approx(1, rel=0.1)
    assert 750 < 1 / curve.start_curvature < 1100
    assert not load(
        Drawing().way(A, B, (6000, 300)).stop("A", A).stop("C", (6000, 300))
    ).line.curves


def with_a_loop():
    fork, join, platform = (2600, 0), (3400, 0), (3000, 6)
    drawing = Drawing().way(A, (1200, 0), fork, B, join, (4800, 0), C, maxspeed="80")
    drawing.way(
        fork, (2700, 6), platform, (3300, 6), join, service="siding", railway__track_ref="2"
    )
    drawing.signal((1200, 0)).signal((4800, 0), direction="backward")
    return drawing.stop("A", A).stop("B", platform).stop("C", C)


def test_a_loop_is_a_stations_track_and_a_second_line_makes_a_double_one(load):
    (station,) = load(with_a_loop()).network.stations
    main, loop = station.tracks
    assert (main.speed_ms, main.platform, loop) == (None, False, railopt.Track("2", 400, 40 * KMH))
    assert load(plain().way((0, 4), (6000, 4), maxspeed="80")).line.double_track


def test_a_large_file_is_read_through_the_filter_with_the_same_result(load, monkeypatch):
    unfiltered = load(with_a_loop())
    monkeypatch.setattr(extract, "_MOST_UNFILTERED_BYTES", 0)
    assert load(with_a_loop()).line == unfiltered.line


@pytest.mark.parametrize(
    ("text", "cause"), [("<osm version='0.6'/>", "has no railway"), ("<osm", "cannot be read as")]
)
def test_a_bad_map_is_named(tmp_path, text, cause):
    (tmp_path / "bad.osm").write_text(text)
    with pytest.raises(railopt.InputError, match=f"bad.osm: .*{cause}"):
        railopt.load(track=tmp_path / "bad.osm", train=REGIONAL, from_stop="A", to_stop="B")


def test_a_feed_is_matched_by_coordinates_and_cut_to_the_map(tmp_path):
    places = {"West": (0, 90), "Mid": (3050, 0), "East": (6000, -50), "Far": (40_000, 0)}
    calls = {
        "up": ["West,08:00", "Mid,08:04", "East,08:08", "Far,08:40"],
        "down": ["Far,07:30", "East,08:00", "West,08:08"],
    }
    files = {
        "routes": ["route_id,route_type", "R,2"],
        "trips": ["route_id,service_id,trip_id", "R,S,up", "R,S,down"],
        "calendar_dates": ["service_id,date,exception_type", "S,20260203,1"],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon"]
        + ["{0},{0},{1},{2}".format(name, *degrees(*at)) for name, at in places.items()],
        "stop_times": ["trip_id,stop_sequence,stop_id,arrival_time,departure_time"]
        + [
            f"{trip},{number},{call}:00,{call[-5:]}:00"
            for trip, own in calls.items()
            for number, call in enumerate(own)
        ],
    }
    (feed := tmp_path / "feed").mkdir()
    for name, rows in files.items():
        (feed / f"{name}.txt").write_text("\n".join(rows))
    track = with_a_loop().saved(tmp_path / "map.osm")
    with pytest.warns(railopt.InputWarning, match="only a part of 2 trips"):
        instance = railopt.load(track=track, train=REGIONAL, timetable=feed, date="2026-02-03")
    assert instance.line.links[0].block_boundaries_m == (1200, 4800)
    result = railopt.solve(instance, gap_percent=5)
    assert {each.journey: each.tracks for each in result.plan.journeys} == {
        "up": (("Mid", "2"),),
        "down": (("Mid", "#1"),),
    }
    result.save(tmp_path / "out")
    with zipfile.ZipFile(tmp_path / "out" / "gtfs.zip") as archive:
        rows = archive.read("stop_times.txt").decode().splitlines()
    assert [row.split(",")[2] for row in rows[1:]] == [
        c.split(",")[0] for own in calls.values() for c in own
    ]
    assert rows[5].startswith("down,0,Far,07:30:00,07:30:00")


@pytest.mark.parametrize("name", ["MAP.OSM", "st. pauli, 2026.osm"])
def test_a_map_may_have_any_name(tmp_path, name):
    file = plain().saved(tmp_path / "map.osm").rename(tmp_path / name)
    instance = railopt.load(track=file, train=REGIONAL, from_stop="A", to_stop="C")
    assert length_m(instance) == pytest.approx(6000, abs=1)
