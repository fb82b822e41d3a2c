"""Public timetables as GTFS feeds."""
