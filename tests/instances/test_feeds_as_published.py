"""Feeds of the kinds that operators publish: read right, and written back whole."""

import csv
import io
import warnings
import zipfile
from itertools import product

import gtfs_guru
import numpy as np
import pytest

import railopt
from railopt.instances.public.gtfs import feed as feed_files
from railopt.instances.public.gtfs.booking import moves_s
from support import EXAMPLES, SHARED

CASES = SHARED / "cases/feeds"
METRO = SHARED / "cases/railways/metro-train.json"
needs_cases = pytest.mark.skipif(not CASES.exists(), reason="the shared cases are not there")
pytestmark = pytest.mark.filterwarnings("ignore::railopt.InputWarning")


def case(name, **more):
    return railopt.load(timetable=CASES / name, date="2026-02-03", train=METRO, **more)


def rows_in(path, name):
    with zipfile.ZipFile(path) as archive:
        return list(csv.DictReader(io.StringIO(archive.read(name).decode("utf-8-sig"))))


def made_up(folder, **files):
    """Two routes that meet at Market, whose two platforms have no parent."""
    texts = {
        "agency": "agency_name,agency_url,agency_timezone\nRail,https://example.org,Etc/UTC",
        "calendar_dates": "service_id,date,exception_type\nd,20260203,1\nd,20260205,1",
        "routes": "route_id,route_short_name,route_type\nred,R,401\nblue,B,900\nbus,9,3",
        "stops": "stop_id,stop_name,stop_lat,stop_lon\nA,Ash,50,8\nM1,Market,50.009,8\n"
        "M2,Market,50.0091,8\nC,Cove,50.018,8\nE,Elm,50.009,8.014",
        "trips": "route_id,service_id,trip_id\nred,d,r\nblue,d,b\nbus,d,x",
        "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
        "r,8:00:00,8:00:00,A,1\nr,8:02:00,8:02:00,M1,2\nr,8:04:00,8:04:00,C,3\n"
        "b,8:03:00,8:03:00,M2,1\nb,8:05:00,8:05:00,E,2\nx,9:00:00,9:00:00,A,1\nx,9:09:00,9:09:00,E,2",
    }
    folder.mkdir()
    for name, text in (texts | files).items():
        (folder / f"{name}.txt").write_text(text + "\n")
    return {"timetable": folder, "date": "2026-02-03", "train": EXAMPLES / "train.csv"}


@needs_cases
@pytest.mark.parametrize(
    ("name", "trip", "metres", "kwh"),
    [
        ("no-boarding", "x1", 3000, 13.06),
        ("one-name-twice", "all", 5000, 23.08),
        ("one-name-adjacent", "all", 3000, 13.85),
        ("express-in-metres", "fast", 4500, 16.28),
        ("express-in-miles", "fast", 6438, 21.6),
        ("express-on-a-bend", "fast", 4500, 16.28),
        ("winding", "out", 6000, 11.15),
        ("cut-off", "direct", 5000, 20.38),
        ("long-way-round", "round", 4500, 14.18),
        ("one-way-loop", "o", 820, 4.48),
    ],
)
def test_each_trip_runs_over_its_own_railway(name, trip, metres, kwh):
    instance = case(name)
    (journey,) = (each for each in instance.journeys if each.name == trip)
    assert instance.route(journey).length_m == pytest.approx(metres, abs=2)
    trains = railopt.solve(instance).tables()["trains"].set_index("train")
    assert trains.energy_kwh[trip] == pytest.approx(kwh, rel=0.01)


@needs_cases
@pytest.mark.parametrize("name", ["names-by-direction", "route-for-each-way"])
def test_the_two_directions_share_their_supply(name):
    result = railopt.solve(case(name, supply_section_m=3000), gap_percent=50)
    assert result.figures["booked_drawn_kwh"] == pytest.approx(71.27, rel=0.01)


@needs_cases
def test_a_short_leg_borrows_and_the_answer_says_so():
    result = railopt.solve(case("whole-minutes"))
    assert result.tables()["timetable"].arrival.iloc[-1] == "08:09:00"
    assert result.tables()["timetable"].shift_s.max() == 5
    assert "3 calls of 1 trip moved, by up to 5 s" in " ".join(result.report().answer())
    assert case("whole-minutes-with-unit").journeys[1].follows == "t1"
    assert "--dwell" in " ".join(railopt.solve(case("no-dwell")).report().answer())
    assert railopt.solve(case("no-dwell", dwell_s=15)).energy_kwh == pytest.approx(8.16, rel=0.01)


@needs_cases
@pytest.mark.parametrize("name", ["header-twice", "damaged.zip"])
def test_a_damaged_feed_gives_one_line(name):
    with pytest.raises(railopt.InputError, match=r"twice|cannot be read"):
        case(name)


def test_borrowing_moves_as_little_as_any_other_way():
    for slacks_s in product((-2, 0, 3), repeat=4):
        found_s = moves_s(np.array(slacks_s, float), 0.0)
        last_s = max(-sum(slacks_s), 0)
        ways = (np.array([0, *between, last_s]) for between in product(range(-6, 7), repeat=3))
        least_s = min(abs(way).sum() for way in ways if (np.diff(way) + slacks_s >= 0).all())
        assert (np.diff(found_s) + slacks_s >= 0).all()
        assert (found_s[-1], abs(found_s).sum()) == (last_s, least_s)


def test_all_rail_routes_are_read_with_their_own_trains_and_timed_transfers(tmp_path):
    transfers = "from_stop_id,to_stop_id,transfer_type,min_transfer_time\nM1,M2,1,45"
    keys = made_up(tmp_path / "feed", transfers=transfers)
    tram = railopt.Train("tram", 4e4, railopt.ForceLimit(5e4), max_deceleration_ms2=1.0)
    instance = railopt.load(**keys | {"train": {"": keys["train"], "B": tram}})
    assert [(each.name, each.train is tram) for each in instance.journeys] == [
        ("r", False),
        ("b", True),
    ]
    assert instance.connections == (railopt.Connection("r", "b", "Market", 45),)
    assert list(railopt.solve(instance).tables()["routes"].route) == ["red", "blue"]
    railopt.export(instance, tmp_path / "own.json")
    assert railopt.load(tmp_path / "own.json").service == instance.service


def test_the_command_takes_several_routes_and_trains(tmp_path, command):
    keys = made_up(tmp_path / "feed")
    flags = [
        "--timetable",
        keys["timetable"],
        "--date",
        keys["date"],
        "--route",
        "R",
        "--route",
        "B",
    ]
    assert command("solve", *flags, "--train", f"R={keys['train']}").status == 2
    assert "route blue (B) has no train" in command.err
    assert (
        command("solve", *flags, "--train", f"R={keys['train']}", "--train", keys["train"]).status
        == 0
    )
    assert "The 2 trains" in command.out


def test_only_the_times_change_and_a_validator_finds_nothing_new(tmp_path):
    frequencies = "trip_id,start_time,end_time,headway_secs\nr,08:00:00,08:06:00,120"
    keys = made_up(tmp_path / "feed", frequencies=frequencies, notes="kept,as it is")
    result = railopt.solve(railopt.load(**keys, dwell_s=20, supply_section_m=3000, shift_s=5))
    result.save(tmp_path / "out")
    written = tmp_path / "out/gtfs.zip"
    with zipfile.ZipFile(written) as archive:
        for name in ("agency.txt", "routes.txt", "stops.txt", "notes.txt", "calendar_dates.txt"):
            assert archive.read(name) == (tmp_path / "feed" / name).read_bytes()
    trip_ids = [row["trip_id"] for row in rows_in(written, "trips.txt")]
    assert trip_ids == ["r", "r 08:02:00", "r 08:04:00", "b", "x"]
    assert rows_in(written, "frequencies.txt") == []
    rows = rows_in(written, "stop_times.txt")
    assert [row["stop_id"] for row in rows[:7]] == ["A", "M1", "C", "M2", "E", "A", "E"]
    assert (rows[6]["arrival_time"], rows[6]["shift_s"]) == ("9:09:00", "")
    hours, minutes, seconds = map(int, rows[1]["departure_time"].split(":"))
    assert 3600 * (hours - 8) + 60 * (minutes - 2) + seconds == int(rows[1]["shift_s"])
    assert "1 other day, 2026-02-05" in " ".join(result.report().answer())
    before, after = (
        {e.code for e in gtfs_guru.validate(str(feed)).errors()}
        for feed in (keys["timetable"], written)
    )
    assert after <= before


def test_rows_of_a_shape_with_decimal_commas_are_a_warning(tmp_path):
    trips = "route_id,service_id,trip_id,shape_id\nred,d,r,s"
    shapes = "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\ns,50.0,8.0,1\n"
    shapes += 's,"50,004","8,0",2\ns,50,012,8,0,3\ns,50.018,8.0,4'
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        instance = railopt.load(**made_up(tmp_path / "feed", trips=trips, shapes=shapes))
    assert any("shapes.txt: 2 rows" in str(doubt.message) for doubt in doubts)
    assert instance.line.length_m == pytest.approx(2002, abs=3)


def test_a_feed_past_a_limit_is_refused(tmp_path, monkeypatch):
    with pytest.raises(railopt.InputError, match="a line of over"):
        railopt.load(**made_up(tmp_path / "long", stops="x" * 2**21))
    monkeypatch.setattr(feed_files, "MOST_ROWS", 6)
    with pytest.raises(railopt.InputError, match="over 6 rows"):
        railopt.load(**made_up(tmp_path / "many"))


@pytest.mark.parametrize(
    ("text", "known"),
    [
        ('<?xml version="1.0"?><!-- <x> --><railML version="3.2"/>', "railML"),
        ("<PublicationDelivery xmlns='x'/>", "NeTEx"),
        ("<net version='1.9'></net>", "SUMO"),
        ("HDTPS.UDFROC1.PD2601010101261200DFROC1AFA010126\n", "CIF"),
        ('{"version": "3.4", "track_sections": []}', "OSRD"),
        ('{"nodes": [], "trainrunSections": []}', "Netzgrafik"),
    ],
)
@pytest.mark.parametrize("role", ["instance", "track", "timetable", "zip"])
def test_a_format_that_is_not_read_is_named(tmp_path, text, known, role):
    file = tmp_path / ("a.json" if text[0] == "{" else "a.xml" if text[0] == "<" else "a.txt")
    file.write_text(text)
    keys = {"track": EXAMPLES / "line.csv", "train": EXAMPLES / "train.csv"}
    if role == "zip":
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            archive.write(file, file.name)
        role, file = "timetable", tmp_path / "a.zip"
    with pytest.raises(railopt.InputError, match=f"{known}.*railopt reads"):
        railopt.load(file) if role == "instance" else railopt.load(**keys | {role: file})
