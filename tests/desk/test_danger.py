"""The board's colour is the session's danger, and what it lists as missing is all that is."""

import io

import pytest
from rich.console import Console

from coupling_fsm import wiring
from coupling_fsm.cli.desk.screen import Screen
from coupling_fsm.inputs import DoubtRaised
from tests.support.setup import BORDERS


def danger(frozen):
    return frozen.on_the_card(lambda card: card.danger)


def test_it_rises_from_the_normal_time_and_falls_when_the_event_comes(frozen):
    frozen.start()
    colours = [danger(frozen.at(time)) for time in ("10:20", "10:20:01", "11:14", "11:16")]
    assert colours == ["calm", "warning", "warning", "grave"]
    frozen.post_atc()
    assert danger(frozen.at("11:17")) == "calm"
    frozen.at("12:05").post("order_book.sent")
    assert danger(frozen.at("13:42")) == "grave"
    assert frozen.on_the_card(lambda card: card.concerns) == [
        "Late: final results, due at 12:56 CEST"
    ]


def test_a_voided_report_is_late_again(frozen):
    frozen.start().post_atc()
    frozen.at("10:40").desk("desk.voided", event="atc.published", border="SI-IT")
    frozen.desk("desk.released")
    assert danger(frozen.at("10:41")) == "warning"


def test_a_doubt_and_a_declaration_are_never_calm(frozen):
    assert danger(frozen.start().at("09:00")) == "calm"
    doubt = DoubtRaised(partner="italy", events=("atc.published SI-IT",))
    frozen.writer.write(lambda transaction: transaction.apply_input(frozen.stored, doubt))
    assert danger(frozen) == "warning"
    frozen.post_atc()
    assert danger(frozen) == "calm"
    frozen.at("11:48").post("decoupling.declared", scope="full")
    assert danger(frozen.at("11:49")) == "warning"


def test_an_approved_step_that_waits_out_a_grace_is_grave(frozen):
    frozen.start(approval=["UMM_03"]).at("11:26").confirm("desk.approved", message="UMM_03")
    frozen.at("11:29:48").start("11:30:03").at("11:30:04")
    assert frozen.on_the_card(lambda card: (card.danger, card.foremost.is_urgent)) == (
        "grave",
        True,
    )


def test_an_approval_hides_nothing_that_is_missing(frozen):
    frozen.start(approval=["UMM_03"]).at("11:26").confirm("desk.approved", message="UMM_03")
    missing = frozen.on_the_card(lambda card: [event["border"] for event, _ in card.awaited])
    assert sorted(missing) == list(BORDERS)


def test_a_hold_names_its_operator_and_reason_and_then_its_own_outage(frozen):
    frozen.start().at("10:40").confirm("desk.held")
    frozen.at("10:41")
    assert frozen.open_alerts[0].text == "The session is held by eva (a test)."
    frozen.at("10:50").start("11:00").at("11:00:06").start("11:00:09").at("11:01")
    spans = "from 2021-10-12 10:50 CEST to 2021-10-12 11:00 CEST"
    assert frozen.on_the_card(lambda card: card.why_held).endswith(spans)


@pytest.mark.parametrize("time", ["11:00", "11:27"])
def test_a_small_terminal_has_every_border_every_session_and_some_log(frozen, setup, time):
    frozen.start("07:00", rulebook="sdac-2026", auctions=["da", "id1", "id2"]).at(time)
    terminal = Console(width=80, height=24, file=io.StringIO())
    with wiring.command_line(setup.folder / "config.yaml") as desk, desk.board() as board:
        terminal.print(Screen(board, desk.timing, fills=True))
    lines = terminal.file.getvalue().splitlines()
    assert len(lines) <= 24
    for words in (
        "Late: capacity",
        "Flow-based capacity for Core",
        "SI-IT",
        "State log",
        "Quiet: IDA1",
    ):
        assert any(words in line for line in lines), words
