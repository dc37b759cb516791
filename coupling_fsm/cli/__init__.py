"""The command line.

A command imports what it needs when it runs, so that `--help` and `simulate` never wait for the
web server and the database layer to load.
"""
