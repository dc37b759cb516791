"""Each page's examples, run as a reader would run them."""

import json
import re
import subprocess
import sys
from functools import cache, partial
from unittest import mock

import jsonschema
import pytest
import yaml
from typer.main import get_command

from coupling_fsm.cli.app import app
from coupling_fsm.describe.schemas import KINDS
from coupling_fsm.resources import TIMELINES
from coupling_fsm.rulebook.loading import load_named
from coupling_fsm.wording.render import Renderer
from docs.generate import generated
from tests.support import timing
from tests.support.manual import ROOT, blocks, commands, save_files
from tests.support.setup import secret_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_tutorial_gives_another_exchange_its_own_mails(here, cli):
    first_step = "".join(blocks("tutorial.md", "yaml")[:3]).splitlines()
    assert len([line for line in first_step if not line.startswith("#")]) < 30
    save_files("tutorial.md", here)
    said = [cli(*arguments) for arguments in commands("tutorial.md")]
    assert [each.err for each in said if each.status] == []
    assert "Atlantis runs isolated" in " ".join(said[1].out.replace("│", "").split())
    assert "The reason is: The trading system is down" in said[-3].out
    assert (
        cli("simulate", "ours/examples/cancelled.yaml", "--json").json["windows"][0]["closes"]
        == "2026-11-09T11:20:00+01:00"
    )

    mails = {}

    def keeping(renderer, message, *arguments):
        mails[message.id, message.variant] = letter = render(renderer, message, *arguments)
        return letter

    render = Renderer.render
    with mock.patch.object(Renderer, "render", keeping):
        assert cli("verify", "--rulebook", "ours", "--depth", 2).status == 0
    unsent = {*load_named("ours", here).messages} - {message for message, _ in mails}
    assert unsent == {"SDAC_UMM_02a", "SDAC_UMM_03a"}
    for letter in mails.values():
        assert not re.search(
            r"(?i)sloven|ljubljana|\bBSP|\bSI\b|ital", letter.subject + letter.html
        )
        assert "Exchange: Atlantis Power Exchange" in letter.text


@pytest.mark.integration
def test_a_rulebook_from_scratch_is_verified_and_drilled(here, cli):
    save_files("from-scratch.md", here)
    said = {}
    for arguments in commands("from-scratch.md"):
        if arguments[0] == "drill":  # It takes the terminal's signals, so it needs its own process.
            run = [sys.executable, *timing.program(), *arguments]
            said["drill"] = subprocess.run(run, capture_output=True, text=True, check=True).stdout
        else:
            status, said[arguments[0]], err = cli(*arguments)
            assert status == 0, err
    assert re.findall(r"\[DRILL\] \[(CABLE_\w+|ALONE)\]", said["drill"])[:3] == [
        "CABLE_RISK",
        "CABLE_LOST",
        "ALONE",
    ]
    assert "reopens at 11:05 AST" in " ".join(said["drill"].replace("│", "").split())
    assert "A cable is decoupled (CABLE_LOST) (en): sent to 1" in said["drill"]
    assert "every step reached" in said["verify"]
    assert "+ 11:15 ALONE" in said["diff"]
    assert "no_results" in said["diff"]

    alone = here / "atlantis" / "alone.yaml"
    alone.write_text(alone.read_text().partition("steps:")[0])
    assert "stays on the alone track for ever" in cli("verify", "--rulebook", "atlantis").out


def test_a_rulebook_is_changed_as_the_page_says(here, setup, cli):
    save_files("changing.md", here)
    assert [cli(*arguments).status for arguments in commands("changing.md")] == [0, 0]
    dates = yaml.load(blocks("changing.md", "yaml")[-1], yaml.BaseLoader)
    assert "rulebook later" in cli("check", "-c", setup.write(**dates)).out


@pytest.mark.integration
def test_the_pytest_example_passes(pytester):
    save_files("testing.md", pytester.path)
    (pytester.path / "day.yaml").write_text(blocks("scenarios.md", "yaml")[0])
    pytester.runpytest_subprocess().assert_outcomes(passed=2)


def test_the_example_config_and_template_are_valid(here, cli, monkeypatch):
    monkeypatch.setenv("TSO_SECRET", secret_of("tso"))
    save_files("messages.md", here / "ours")
    (here / "participants.csv").write_text("email\nana@example.org\n")
    (here / "config.yaml").write_text(blocks("config.md", "yaml")[0] + "templates: ours\n")
    assert cli("check", "-c", "config.yaml").status == 0
    assert "Expect them, or a decision" in cli("preview", "UMM_01", "-c", "config.yaml").out


def test_the_example_step_is_the_shipped_one():
    (step,) = yaml.load(blocks("rulebook-format.md", "yaml")[0], yaml.BaseLoader)
    shipped = (TIMELINES / "bsp-2021/day-ahead/fallback.yaml").read_text()
    assert step in yaml.load(shipped, yaml.BaseLoader)["steps"]


def test_the_example_requests_are_taken(served):
    api = served.start(approval=["ExC_04b"]).at("16:00").api()
    order = api.post("/v1/orders/check", content=blocks("trading.md", "json")[1])
    assert order.json()["admitted"]
    action = api.post("/v1/actions/preview", content=blocks("api.md", "json")[1])
    assert action.json()["type"] == "desk.approved"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_links_and_commands_exist(page):
    text = page.read_text("utf-8")
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ]
    find = cache(partial(get_command(app).get_command, None))
    for name, rest in re.findall(
        r"(?:^|`)coupling-fsm (?!runs )([a-z][\w-]+)([^`|\n#]*)", text, re.MULTILINE
    ):
        inner = getattr(find(name), "commands", {}).values()
        options = {
            option for each in (find(name), *inner) for p in each.params for option in p.opts
        }
        assert {*re.findall(r"--[\w-]+", rest)} <= options, (name, rest)


def test_what_is_generated_is_not_stale():
    stale = [path.name for path, text in generated().items() if path.read_text("utf-8") != text]
    assert not stale, "Run `make docs`."


class AsEditorsRead(yaml.SafeLoader):
    """YAML 1.2, in which 12:40, a date and `on` are text."""

    yaml_implicit_resolvers = {}  # noqa: RUF012


for tag, pattern in (
    ("null", "null$|~$|$"),
    ("bool", "(true|false)$"),
    ("int", r"-?(0|[1-9]\d*)$"),
    ("float", r"-?\d+\.\d+$"),
    ("merge", "<<$"),
):
    AsEditorsRead.add_implicit_resolver(f"tag:yaml.org,2002:{tag}", re.compile(pattern), None)


def errors(kind, text):
    schema = json.loads((ROOT / f"docs/schemas/{kind}.json").read_text())
    validator = jsonschema.Draft202012Validator(schema)
    return [error.message for error in validator.iter_errors(yaml.load(text, AsEditorsRead))]


def test_every_shipped_file_fits_its_schema(here, cli):
    cli("init", "desk")
    assert errors("config", (here / "desk/config.yaml").read_text()) == []
    for path in TIMELINES.rglob("*.yaml"):
        kind = path.stem if path.stem in KINDS else "timeline"
        assert errors("scenario" if "examples" in path.parts else kind, path.read_text()) == [], (
            path
        )


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("config", blocks("config.md", "yaml")[0] + "mode: dry"),
        ("config", "database: sqlite:///desk.db"),
        ("scenario", "{delivery_day: 2021-10-13, events: [{at: '10:00', type: atc.publish}]}"),
        (
            "scenario",
            "{delivery_day: 2021-10-13, events: [{at: '10:00', type: ccp.failed, border: A}]}",
        ),
        ("scenario", "{delivery_day: 2021-10-13, expect: {outcom: coupled}}"),
        ("rulebook", "{extends: a, auctions: {da: {tiems: {}}}}"),
        ("timeline", "steps: [{if: atc_mising}]"),
        ("timeline", "steps: [{do: {decuple: declared}}]"),
    ],
)
def test_a_slip_does_not_fit_its_schema(kind, text):
    assert errors(kind, text)
