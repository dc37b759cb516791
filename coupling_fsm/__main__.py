"""Lets `python -m coupling_fsm` run the command line."""

from coupling_fsm.cli.app import run

run()
