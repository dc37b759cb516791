"""A rulebook: the timetable as data, and the vocabulary that it is written in."""
