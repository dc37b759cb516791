"""The commands for partners."""
