import re
import shlex
import subprocess
import sys

import pytest
from typer.main import get_command

from coupling_fsm.cli.app import app


def leaves(command, *path):
    inner = {name: command.get_command(None, name) for name in getattr(command, "commands", ())}
    return [leaf for name, each in inner.items() for leaf in leaves(each, *path, name)] or [
        (path, command)
    ]


@pytest.mark.parametrize(("path", "command"), leaves(get_command(app)), ids=lambda each: "")
def test_each_command_explains_its_options_and_has_an_example_that_parses(path, command):
    assert all(parameter.help for parameter in command.params)
    example = (
        " ".join(command.help.split()).partition("Example: `coupling-fsm ")[2].partition("`")[0]
    )
    words = shlex.split(re.split(" [>|] ", example)[0])
    assert tuple(words[: len(path)]) == path
    command.make_context(path[-1], words[len(path) :])


@pytest.mark.parametrize(
    "path",
    [(), ("db",), ("operator",), *(path for path, _ in leaves(get_command(app)))],
    ids=" ".join,
)
def test_help_shows_no_python_type(cli, path):
    shown = cli(*path, "--help").out
    assert "Show this message and exit" in shown
    assert re.findall(r"<[\w\[\] ]+>", shown) == []


@pytest.mark.integration
def test_help_loads_none_of_the_slow_libraries():
    run = [sys.executable, "-X", "importtime", "-m", "coupling_fsm", "--help"]
    imports = subprocess.run(run, capture_output=True, text=True, check=True).stderr
    assert not re.search(r"\b(pydantic|sqlalchemy|fastapi|pendulum|jinja2)\b", imports)


@pytest.mark.integration
@pytest.mark.parametrize("command", ["status", "hold"])
def test_a_desks_command_loads_no_library_that_only_the_service_needs(command):
    run = [sys.executable, "-X", "importtime", "-m", "coupling_fsm", command, "--help"]
    imports = subprocess.run(run, capture_output=True, text=True, check=True).stderr
    assert "sqlalchemy" in imports
    assert (
        re.findall(r"\| +(httpx|lxml|fastapi|uvicorn|alembic|apprise)$", imports, re.MULTILINE)
        == []
    )


def test_the_shell_can_complete_a_command(cli, monkeypatch):
    for name, value in {
        "_COUPLING_FSM_COMPLETE": "complete_bash",
        "COMP_WORDS": "coupling-fsm ver",
        "COMP_CWORD": "1",
    }.items():
        monkeypatch.setenv(name, value)
    assert cli().out.split() == ["verify"]


def test_the_list_of_commands_has_one_line_for_each(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    listed = cli("--help").out.partition("Set up and run")[2]
    assert [line for line in listed.splitlines() if line.startswith("│  ")] == []
