"""Runs a power exchange's market-coupling timetable."""
