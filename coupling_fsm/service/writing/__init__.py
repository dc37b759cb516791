"""Stores each input, runs the engine on it, and hands the effects to their handlers."""
