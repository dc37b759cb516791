"""The procedure itself. A session and an input go in; a new session and its effects come out.

Nothing here reads a clock, a file or a socket. Start with `core`.
"""
