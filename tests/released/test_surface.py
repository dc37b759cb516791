"""What a release offered must still be there. Add a file for each release, and never edit one."""

import re
from pathlib import Path
from unittest import mock

import pytest
from typer.main import get_command

from coupling_fsm.cli.app import app
from tests.released.surface import commands_and_options
from tests.support.setup import DELIVERY_DAY


def releases(kind):
    files = sorted(Path(__file__).parent.glob(f"{kind}-*.txt"))
    assert files
    return [pytest.param(file.read_text("utf-8").splitlines(), id=file.stem) for file in files]


@pytest.mark.parametrize("released", releases("commands"))
def test_every_command_and_option_is_still_there(released):
    present = set(commands_and_options(get_command(app)))
    # A program that gives an option still works if that may now be left out.
    assert set(released) - present - {f"{each} (required)" for each in present} == set()


@pytest.mark.parametrize("released", releases("commands"))
def test_no_command_has_come_to_require_more(released):
    required = [line for line in commands_and_options(get_command(app)) if "(required)" in line]
    of_old_commands = [
        line for line in required if re.split(r" (?:-|\$|argument )", line)[0] in released
    ]
    assert set(of_old_commands) - set(released) == set()


@pytest.mark.parametrize("released", releases("routes"))
def test_every_route_still_answers(released, served):
    def is_gone(route):
        method, path = route.format(auction="da", day=DELIVERY_DAY, number=1).split()
        return served.http.request(method, served.url + path).status_code in (404, 405)

    served.drill_controls = mock.Mock()
    served.start(public_feed={"title": "Market messages"})
    assert [route for route in released if is_gone(route)] == []
    assert is_gone("GET /v1/nothing") and is_gone("GET /v1/events")
