"""The commands that try things out, and those for a rulebook's author."""
