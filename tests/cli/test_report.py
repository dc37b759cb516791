import csv
import io
import shutil

import pytest

from tests.support.setup import BOB


@pytest.fixture
def report(cli, setup):
    return lambda *options: cli("report", *setup.session_options(), *options)


@pytest.fixture
def incident(served, cli, setup, rulebook):
    """A day under the exchange's own rulebook, with an outage, a voiding and a late approval."""
    index = shutil.copytree(rulebook.folders[0], setup.folder / "ours") / "rulebook.yaml"
    index.write_text(index.read_text().replace("atc_warning: 11:15", "atc_warning: 11:12"))
    desk = [*setup.session_options(), "--operator", "eva", "--reason", "=cmd|' /C calc'!A0;@SUM(1)"]
    served.start("10:20", rulebook="ours").post_atc()
    served.start("10:40", approval=["UMM_03"])
    cli("void", "atc.published", "border=SI-HR", *desk)
    cli("release", *desk)
    served.at("11:34")
    cli("approve", "UMM_03", *desk)
    served.at("12:09").post("order_book.sent")
    served.post("results.published", source="isolated")
    served.drain()


def test_it_gives_causes_delays_delivery_and_who_did_what(incident, report):
    account = report("--json").json
    decoupling = account["messages"][1]
    assert (decoupling["id"], decoupling["source"]) == ("UMM_03", "DA 4.2")
    assert decoupling["because"] == ["there is no ATC for SI-HR"]
    assert (decoupling["late_seconds"], decoupling["delivery"]) == (240, {"sent": 2})
    assert {each["event"]: each["late_seconds"] for each in account["delays"]} == {
        "atc.published SI-AT": 0,
        "atc.published SI-HR": None,
        "atc.published SI-IT": 0,
        "order_book.sent BSP": 240,
        "results.published": None,
    }
    assert [(each["by"], each["what"].split()[0]) for each in account["actions"]] == [
        ("eva", "desk.voided"),
        ("eva", "desk.released"),
        ("eva", "desk.approved"),
    ]
    assert "there is no ATC for SI-HR" in report().out


def test_its_scenario_replays_to_the_same_trace(incident, report, cli, setup):
    (setup.folder / "replay.yaml").write_text(report("--format", "scenario").out)
    shutil.rmtree(setup.folder / "ours")
    replayed = cli("simulate", setup.folder / "replay.yaml", "--json").json
    stored = cli("status", *setup.session_options(), "--json").json
    assert replayed == {key: stored[key] for key in replayed}
    assert replayed["messages"][0]["at"] == "2021-10-12T11:12:00+02:00"


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_no_cell_of_its_csv_is_a_formula(incident, report, delimiter):
    text = report("--format", "csv").out
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=delimiter) for cell in row]
    assert BOB in text
    assert "SUM(1)" in text
    assert [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))] == []


def test_it_marks_what_was_ignored_and_nobody_can_hide_from_it(frozen, report, cli, setup):
    frozen.start()
    cli("release", *setup.session_options(), "--operator", "eva")
    assert cli("hold", *setup.session_options(), "--operator", "Service").status == 2
    actions = report().out.partition("Who did what")[2].partition("Timeline")[0]
    assert "the session is not held" in actions
    assert "not yet" in report().out


def test_it_has_the_trading_day_each_text_and_the_desks_latest_account(
    incident, report, cli, setup
):
    explain = ["explain", *setup.session_options(), "--impact", "Late", "--remedy", "A fix"]
    cli(*explain, "--cause", "Unknown")
    cli(*explain, "--cause", "A bug", "--remit-reference", "U-7")
    account = report("--json").json
    assert (account["trading_day"], account["explanation"]["cause"]) == ("2021-10-12", "A bug")
    assert account["messages"][1]["title"] == "One or more borders decoupled"
    for text in (report().out, report("--format", "csv").out):
        assert "U-7" in text
        assert "SI-HR is decoupled" in text


def test_it_does_not_pass_off_the_borders_of_a_closed_session_as_all(frozen, report, cli, setup):
    frozen.start().at("11:31")
    cli("close", "--outcome", "isolated", *setup.session_options())
    assert "SI-IT. The session was closed by hand" in report().out


def test_a_message_that_went_to_nobody_has_its_text_and_is_no_failure(frozen, report, setup):
    setup.participants = "email,auctions\nana@example.org,id1\n"
    frozen.start().at("11:16")
    assert "SI-HR" in report("--json").json["messages"][0]["texts"][0]["text"]
    assert "Failures of delivery" not in report().out


def test_mail_that_has_not_been_tried_yet_is_no_failure(frozen, report):
    frozen.start().at("11:15:05")
    assert "UMM_02" in report().out
    assert "Failures of delivery" not in report().out
