"""Watches the service itself, and tells the desk or a monitor when something is wrong."""
