"""Answers questions about a session by trying them on a copy."""
