"""What a trading or clearing system asks of a rulebook. Like the engine, this is pure."""
