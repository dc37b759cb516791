"""A search of the days that a rulebook can have, on the real engine. Start with `search`."""
