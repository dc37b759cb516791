"""Runs a power exchange's market-coupling timetable."""

__version__ = "0.2.0"
