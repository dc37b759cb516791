"""A rulebook: the timetable as data, and the closed vocabulary that it is written in."""
