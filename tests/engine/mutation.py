"""Stands in for the root conftest under `make mutants`.

Each mutant is forked from a process that has imported this, so the rulebooks are read only once.
"""

import gc
import os
from pathlib import Path

import pytest

from coupling_fsm import pytest_plugin
from coupling_fsm.engine import machine
from coupling_fsm.resources import TIMELINES
from coupling_fsm.rulebook.loading.layers import DEFAULT_RULEBOOK, find_rulebook

# In the two ways that the plugin asks for them: as the default, and as an example day names one.
_DEFAULT = pytest_plugin._load(str(find_rulebook(DEFAULT_RULEBOOK, None)), Path())
for folder in TIMELINES.iterdir():
    pytest_plugin._load(folder.name, folder / "examples")
gc.disable()  # A fork is short-lived, and collecting would copy most of its pages.


@pytest.fixture(scope="session")
def rulebook():
    return _DEFAULT


def pytest_runtest_setup():
    """mutmut runs a mutant against the tests that it saw call it, and a cache hides those calls."""
    if os.environ.get("MUTANT_UNDER_TEST") == "stats":
        machine.track_machine.cache_clear()
        machine.timeline_machine.cache_clear()
