"""Turns what a partner sent into inputs, or refuses it."""
