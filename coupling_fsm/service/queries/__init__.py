"""Answers questions about the stored sessions. Nothing here writes."""
