"""GTFS feeds as they are published, and the feed that `--out` writes."""

import csv
import shutil
import warnings
from dataclasses import replace

import pytest

import railopt
from railopt.instances.public.gtfs import feed as feed_files
from support import EXAMPLES, REGIONAL

DAY = {"route": "M1", "date": "2026-02-03"}


@pytest.fixture
def feed(tmp_path):
    return shutil.copytree(EXAMPLES / "feed", tmp_path / "city" / "gtfs")


def load(feed, **more):
    return railopt.load(timetable=feed, train=EXAMPLES / "train.csv", **DAY | more)


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def positions_m(instance):
    return [stop.position_m for stop in instance.line.stops]


def test_a_folder_or_a_zip_one_level_down_with_few_files_and_kilometres(feed, tmp_path):
    instance = load(feed, route="harbour line")
    assert positions_m(instance) == [0, 900, 2000, 2800]
    assert [each.departure_s - 7 * 3600 for each in instance.journeys[:4]] == [0, 60, 180, 240]
    assert len(instance.journeys) == 10
    for name in ("agency.txt", "routes.txt"):
        (feed / name).unlink()
    zipped = shutil.make_archive(tmp_path / "feed", "zip", feed.parent)
    assert load(zipped).journeys == instance.journeys


def test_without_distances_or_shapes_the_legs_are_straight_lines(feed):
    edit(feed / "stop_times.txt", "shape_dist_traveled", "unused")
    with pytest.warns(railopt.InputWarning, match="straight"):
        assert positions_m(load(feed)) == pytest.approx([0, 900, 2000, 2800], abs=5)


def test_a_row_of_an_unknown_trip_is_not_dropped_in_silence(feed):
    edit(feed / "stop_times.txt", "out,07:05:10", "Out,07:05:10")
    with pytest.warns(railopt.InputWarning, match="such as 'Out', are not in trips"):
        load(feed)


def test_a_trip_of_an_unknown_service_is_not_dropped_in_silence(feed):
    edit(feed / "trips.txt", "weekdays,out", "Weekdays,out")
    with pytest.warns(railopt.InputWarning, match="no calendar has the service 'Weekdays'"):
        assert len(load(feed).journeys) == 5


def test_an_empty_row_among_the_stops_is_nobodys_parent(feed):
    edit(feed / "stops.txt", "B,Market", ",,,\nB,Market")
    assert positions_m(load(feed)) == [0, 900, 2000, 2800]


def test_distances_follow_a_shape_around_a_bend(feed):
    edit(feed / "stop_times.txt", "shape_dist_traveled", "unused")
    trips = "route_id,service_id,trip_id,shape_id\nM1,weekdays,out,s\n"
    (feed / "trips.txt").write_text(trips)
    points = [(50, 0), (50, 0.007), (50.0081, 0.007), (50.0081, 0), (50.0252, 0)]
    rows = "".join(f"s,{north},{east},{at}\n" for at, (north, east) in enumerate(points))
    (feed / "shapes.txt").write_text(
        f"shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n{rows}"
    )
    with pytest.warns(railopt.InputWarning):
        assert positions_m(load(feed)) == pytest.approx([0, 1900, 3000, 3800], abs=10)


def test_a_branch_a_skipped_stop_and_platforms_of_one_name(feed):
    with (feed / "stops.txt").open("a") as file:
        file.write("E,Quarry,50.0081,0.014\nB2,Market,50.0081,0.0\n")
    with (feed / "trips.txt").open("a") as file:
        file.write("M1,weekdays,fast\nM1,weekdays,branch\n")
    with (feed / "stop_times.txt").open("a") as file:
        file.write("fast,08:00:00,08:00:00,A,1,0\nfast,08:03:00,08:03:00,C,2,2.0\n")
        file.write("branch,08:10:00,08:10:00,A,1,0\nbranch,08:11:30,08:12:00,B2,2,0.9\n")
        file.write("branch,08:13:40,08:13:40,E,3,1.9\n")
    instance = load(feed, supply_section_m=1500)
    assert sorted(link.length_m for link in instance.network.links) == [900, 1000, 1900]
    assert [instance.route(each).length_m for each in instance.journeys[-2:]] == [2000, 1900]
    assert railopt.solve(instance, "shift-ga", generations=1, population=4).replay.ok


def test_exceptions_to_the_calendar_count(feed):
    days = "service_id,date,exception_type\nweekdays,20260203,2\nweekdays,20260207,1\n"
    (feed / "calendar_dates.txt").write_text(days)
    assert len(load(feed, date="2026-02-07").journeys) == 10
    with pytest.raises(railopt.InputError, match=r"not run on 2026-02-03.*Mon/Tue.*2026-02-07"):
        load(feed)


def test_a_stop_with_no_time_a_time_past_midnight_and_a_unit(feed):
    (feed / "frequencies.txt").unlink()
    trips = "route_id,service_id,trip_id,block_id\nM1,weekdays,out,7\nM1,weekdays,back,7\n"
    (feed / "trips.txt").write_text(trips)
    edit(feed / "stop_times.txt", "07:01:25,07:01:50", ",")
    edit(feed / "stop_times.txt", "back,07:0", "back,24:0")
    edit(feed / "stop_times.txt", "back,24:01:00,07", "back,24:01:00,24")
    for old in ("07:02:45", "07:04:45", "07:06:10"):
        edit(feed / "stop_times.txt", old, "24" + old[2:])
    out, back = load(feed).journeys
    assert 85 < out.calls[1].arrival_s - out.departure_s < 103
    assert (back.departure_s, back.follows) == (24 * 3600 + 60, "out")


def test_a_leg_that_the_train_cannot_make_borrows_from_the_later_ones(feed):
    edit(feed / "stop_times.txt", "07:01:25", "07:00:30")
    with pytest.warns(railopt.InputWarning, match="Harbour to Market"):
        instance = load(feed)
    calls = instance.journeys[0].calls
    later_s = calls[1].arrival_s - (7 * 3600 + 30)
    assert later_s > 30
    assert 7 * 3600 + 310 <= calls[-1].arrival_s < 7 * 3600 + 310 + later_s
    assert railopt.solve(instance).tables()["timetable"].shift_s[1] == later_s


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("trips.txt", "M1", "M2", "no route is called 'M1'; choose from M2"),
        ("stop_times.txt", "07:01:25", "soon", "arrival_time 'soon' is not a time"),
        ("stop_times.txt", "07:01:25", "06:01:25", "its times run backwards"),
        ("stops.txt", "B,Market", "X,Market", "the stop 'B' is not in stops.txt"),
        ("stops.txt", ",", ";", "stops.txt: its cells must be separated by commas"),
        ("calendar.txt", "weekdays,1", "weekdays,yes", "monday 'yes' is neither 0 nor 1"),
    ],
)
def test_a_fault_is_named(feed, file, old, new, cause):
    edit(feed / file, old, new)
    with pytest.raises(railopt.InputError, match=cause):
        load(feed)


def test_the_unpacked_size_is_limited(feed, monkeypatch):
    monkeypatch.setattr(feed_files, "MOST_UNPACKED_BYTES", 100)
    with pytest.raises(railopt.InputError, match="unpacks to over"):
        load(feed)


def test_the_new_timetable_opens_again_as_a_feed_and_as_a_table(feed, tmp_path):
    edit(feed / "frequencies.txt", "07:15:00", "07:03:00")
    edit(feed / "frequencies.txt", "07:16:00", "07:04:00")
    instance = load(feed, supply_section_m=3000, shift_s=4)
    railopt.export(instance, tmp_path / "own.yaml")
    again = railopt.load(tmp_path / "own.yaml")
    assert replace(again, journeys=instance.journeys) == instance
    assert [each.calls for each in again.journeys] == [each.calls for each in instance.journeys]
    railopt.solve(instance).save(out := tmp_path / "out")
    assert {"power.png", "supply.csv"} <= {each.name for each in out.iterdir()}
    with (out / "timetable.csv").open() as file:
        shifts_s = [float(row["shift_s"]) for row in csv.DictReader(file)]
    assert 0 < max(map(abs, shifts_s)) <= 4

    def times_s(instance):
        journeys = sorted(instance.journeys, key=lambda each: each.name)
        return [c.departure_s or c.arrival_s for each in journeys[::-1] for c in each.calls]

    with warnings.catch_warnings():
        warnings.simplefilter("error", railopt.InputWarning)
        as_feed = load(out / "gtfs.zip")
        as_table = railopt.load(
            track=instance.line, train=REGIONAL, timetable=out / "timetable.csv"
        )
    assert (as_feed.line, as_feed.service) == (instance.line, instance.service)
    moved_s = [booked + shift for booked, shift in zip(times_s(instance), shifts_s, strict=True)]
    assert times_s(as_feed) == times_s(as_table) == moved_s
