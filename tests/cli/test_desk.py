import io

import pytest

from coupling_fsm.store.sessions import journal
from tests.support.setup import ANA, BOB, eventually


@pytest.fixture
def desk(cli, setup):
    return lambda *arguments: cli(*arguments, *setup.session_options())


def test_recovering_from_an_outage(served, smtp, desk):
    served.start("10:10")
    served.start("11:40")
    assert "HELD" in desk("status").out

    for border in ("SI-AT", "SI-IT"):
        assert (
            desk("enter", "atc.published", f"border={border}", "--reason", "by phone").status == 0
        )
    dry_run = desk("release", "--dry-run")
    assert "SI-HR is decoupled" in dry_run.out
    assert "to 1 recipient" in dry_run.out
    assert desk("status", "--json").json["held"]

    assert "UMM_03 for SI-HR" in desk("release", "--reason", "checked", "--operator", "Eva").out
    eventually(lambda: smtp.ids() == ["UMM_03"])
    origin = served.read(journal.entries, "da/2021-10-13")[-1].origin
    assert (origin.actor, origin.reason) == ("Eva", "checked")


def test_postponing_voiding_and_writing_to_the_market(served, smtp, desk):
    served.start("10:20").post_atc()
    assert desk("note", "All quiet").status == desk("postpone", "results", "14:05").status == 0
    assert "The session is held" in desk("void", "atc.published", "border=SI-IT").out
    assert desk("notice", "We are checking.", "--translation", "sl=Preverjamo.").status == 0
    served.drain()
    assert [smtp.to(to)[-1].text.splitlines()[0][-16:] for to in (BOB, ANA)] == [
        "We are checking.",
        "AJA: Preverjamo.",
    ]


def test_an_offer_is_sent_once_or_dismissed(served, smtp, desk):
    served.start("10:20").post_atc()
    served.at("11:40").post("ccp.failed", ccp="HR")
    served.post("decoupling.declared", scope="full")

    assert "It has not taken effect" in desk("offer", "NOTICE_FULL_DECLARED", "--dry-run").out
    assert desk("offer", "NOTICE_CCP_FAILURE", "--dismiss").status == 0
    assert desk("offer", "NOTICE_FULL_DECLARED").status == 0
    for message in ("NOTICE_CCP_FAILURE", "NOTICE_FULL_DECLARED"):
        assert desk("offer", message).status == 1
    served.drain()
    assert smtp.ids(BOB) == smtp.ids(ANA) == ["NOTICE_FULL_DECLARED"]


def test_on_a_terminal_it_asks_before_anything_is_sent(served, smtp, desk, monkeypatch):
    served.start()
    for answer, status in (("n", 1), ("y", 0)):
        terminal = io.StringIO(f"{answer}\n")
        terminal.isatty = lambda: True
        monkeypatch.setattr("sys.stdin", terminal)
        result = desk("notice", f"The answer was {answer}.")
        assert (result.status, "Would go at once to 1 recipient" in result.out) == (status, True)
    served.drain()
    assert ["was y." in mail.text for mail in smtp.to(BOB)] == [True]


def test_approving_and_skipping(served, smtp, desk):
    served.start(approval=["UMM_02", "UMM_03"]).at("11:16")
    assert desk("skip", "UMM_02").status == desk("approve", "UMM_03").status == 0
    served.at("11:30").drain()
    assert smtp.ids() == ["UMM_03"]


def test_the_preview_of_a_release_shows_results_that_were_ignored(served, desk):
    served.start()
    desk("hold")
    served.post("results.published")
    assert "If the day is over" not in desk("release", "--dry-run").out, "that was before the gate"
    served.at("14:40").post("results.published", source="bilateral")
    assert (
        "At 14:40 CEST: Ignored, because the results are bilateral"
        in desk("release", "--dry-run").out
    )
    assert "If the day is over" not in desk("note", "Asking.", "--dry-run").out


def test_without_the_service_an_input_runs_no_step(frozen, desk):
    frozen.start("09:00").kill()
    frozen.jump("14:00")
    closed = desk("close", "--outcome", "coupled")
    assert closed.status == 0
    assert "not running" in closed.err
    trace = desk("status", "--json").json
    assert (trace["outcome"], trace["messages"]) == ("coupled", [])


def test_an_input_that_is_ignored_exits_1_and_a_bad_one_2(frozen, desk, cli, setup):
    frozen.start()
    assert desk("release").status == 1
    assert (
        "Use one of: coupled, bilateral, isolated, no_results"
        in desk("close", "--outcome", "x").err
    )
    assert desk("enter", "atc.published", "boarder=SI-IT").status == 2
    assert cli("hold", *setup.session_options(day="2021-01-01")).status == 2
    assert cli("hold", *setup.session_options(day="tomorrow")).status == 2


def test_an_acknowledged_alert_shows_who_saw_it(frozen, cli, setup):
    frozen.start("10:00").at("10:01")
    config = ["-c", setup.write()]
    assert cli("acknowledge", 99, *config).status == 2
    assert cli("acknowledge", frozen.open_alerts[0].id, *config, "--operator", "Eva").status == 0
    assert "(acknowledged by Eva): The session is held" in cli("status", *config).out


def test_a_reason_cannot_drive_the_terminal(frozen, desk):
    frozen.start()
    desk("hold", "--reason", "\x1b[2J\nforged line")
    assert "(\\x1b[2J\\nforged line)" in desk("status").out


def test_status_does_not_create_a_database(desk, setup):
    setup.write()
    assert "Run `coupling-fsm serve` first" in desk("status").err
    assert not (setup.folder / "desk.db").exists()


def test_the_desk_can_halt_a_market_and_books_shows_it(frozen, cli, setup):
    frozen.start()
    config, halt = (
        ["-c", setup.write()],
        ["enter", "continuous.halted", "market=local", "reason=A fire"],
    )
    assert "Reason for the halt: A fire" in cli(*halt, *config, "--dry-run").out
    assert "halted" not in cli("books", *config).out
    assert cli(*halt, *config).status == 0
    assert "(A fire)" in cli("books", *config).out
    assert cli("books", *config, "--json").json["books"][1]["takes_orders"] is False


def test_status_shows_the_clearing_that_the_outcome_leads_to(frozen, desk):
    frozen.start()
    assert desk("status", "--json").json["clearing"] is None
    desk("close", "--outcome", "isolated")
    assert (
        desk("status", "--json").json["clearing"]["statements_due"] == "2021-10-12T16:40:00+02:00"
    )
    assert "2021-10-12 16:40" in desk("status").out


def test_an_approval_in_a_held_session_says_that_nothing_goes_yet(served, smtp, desk):
    served.start("10:10", approval=["UMM_03"])
    served.start("11:40", approval=["UMM_03"])
    assert "waits: the session is held. It needs an approval too." in desk("status").out
    assert "would be held: no step runs" in desk("approve", "UMM_03", "--dry-run").out
    assert "is held: no step runs until it is released" in desk("approve", "UMM_03").out
    assert "no step runs" not in desk("release", "--dry-run").out + desk("release").out
    eventually(lambda: smtp.ids() == ["UMM_03"])
