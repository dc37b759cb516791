"""Answers what a trading or clearing system asks of a rulebook. Like the engine, it is pure."""
