"""Marks the tests that need a process, a server or a browser, and fails any that lacks the mark."""

import socket
import sys

import pytest

_FIXTURES = {"chromium", "postgres", "smtp", "subscriber"}
_started = []


def _note(event, arguments):
    is_a_port = event == "socket.bind" and arguments[0].family == socket.AF_INET
    if is_a_port or event in ("subprocess.Popen", "os.fork"):
        _started.append(event)


def pytest_configure():
    sys.addaudithook(_note)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        fixtures = getattr(item, "fixturenames", ())
        if parameters.get("backend") == "postgres" or not _FIXTURES.isdisjoint(fixtures):
            item.add_marker("integration")


@pytest.fixture(autouse=True)
def _only_a_marked_test_starts_one(request):
    _started.clear()
    yield
    needs_one = _started or not _FIXTURES.isdisjoint(request.fixturenames)
    assert not needs_one or request.node.get_closest_marker("integration"), "mark it `integration`"
