"""An approval covers what its operator read. These give it at the command line, in live mode."""

import pytest

from tests.support.setup import DELIVERY_DAY, PASSWORD

GRAVE = ["UMM_03", "ExC_04a", "ExC_04b", "BSP_02"]
WARNED = ["13:00 UMM_01", "13:20 ExC_03b"]


@pytest.fixture
def backend():
    """On PostgreSQL, a command would not find the frozen service."""
    return "sqlite"


@pytest.fixture
def desk(cli, setup):
    def give(*command, by="eva"):
        return cli(*command, *setup.session_options(), "--operator", by)

    return give


@pytest.fixture
def until_13_45(frozen):
    def start(**settings):
        frozen.start(approval=GRAVE, **settings).post_atc()
        frozen.at("12:05").post("order_book.sent")
        return frozen.at("13:45")

    return start


def lapses(frozen):
    return [each.text for each in frozen.raised if each.cause == "approval_lapsed"]


def test_one_that_stands_lets_the_message_go_on_the_second(until_13_45, desk, cli, setup):
    frozen = until_13_45()
    desk("approve", "ExC_04b")
    assert (frozen.at("13:51").messages[-1], lapses(frozen)) == ("13:50 ExC_04b", [])
    assert cli("audit", "-c", setup.write()).status == 0


def test_one_for_a_border_does_not_cover_a_second_that_is_voided(frozen, desk):
    frozen.start(approval=GRAVE).post_atc(["SI-AT", "SI-IT"])
    frozen.at("11:25")
    desk("approve", "UMM_03")
    desk("void", "atc.published", "border=SI-IT")
    desk("release")
    assert frozen.at("11:31").session.decoupled == set()
    assert lapses(frozen) == [
        "eva's approval of UMM_03 has lapsed: \"A border's ATC is published\" was voided."
    ]


def test_one_for_staying_with_italy_does_not_cover_running_isolated(until_13_45, desk):
    frozen = until_13_45()
    desk("approve", "ExC_04b")
    frozen.post("bilateral.unavailable")
    assert frozen.at("13:51").messages == WARNED
    assert "would no longer say what was read" in lapses(frozen)[0]


def test_it_does_not_cover_what_the_clock_alone_has_changed(until_13_45, desk):
    frozen = until_13_45()
    desk("hold")
    frozen.at("14:10")
    desk("approve", "ExC_04b")
    frozen.at("14:20")  # Too late now for the bilateral auction.
    desk("release")
    assert (frozen.at("14:21").messages, len(lapses(frozen))) == (WARNED, 1)


def test_it_lapses_when_its_step_is_postponed_and_not_when_another_is(frozen, desk):
    frozen.start(approval=GRAVE).post_atc()
    frozen.at("12:30")
    desk("approve", "ExC_04a")
    desk("postpone", "results", "14:00")
    assert lapses(frozen) == []
    desk("postpone", "order_book", "12:45")
    assert lapses(frozen) == ["eva's approval of ExC_04a has lapsed: its step is postponed."]


def test_it_lapses_when_its_step_is_averted(frozen, desk):
    frozen.start(approval=GRAVE).at("11:25")
    desk("approve", "UMM_03")
    frozen.post_atc()
    assert (frozen.session.approved, len(lapses(frozen))) == (set(), 1)


def test_with_no_such_message_in_the_forecast_there_is_nothing_to_read(until_13_45, desk):
    until_13_45()
    answer = desk("approve", "UMM_03")
    assert (answer.status, "nothing to read" in answer.out) == (1, True)


def test_any_operator_can_withdraw_one(until_13_45, desk):
    frozen = until_13_45()
    desk("approve", "ExC_04b")
    assert [desk("withdraw", "ExC_04b", by="jan").status for _ in range(2)] == [0, 1]
    assert frozen.at("13:51").messages == WARNED


def test_one_person_cannot_revive_what_two_had_approved(until_13_45, desk):
    frozen = until_13_45(second_operator=True)
    for name in ("eva", "jan"):
        desk("approve", "ExC_04b", by=name)
    frozen.at("13:48").post("results.published")
    frozen.at("13:55")
    desk("void", "results.published")
    desk("release")
    desk("approve", "ExC_04b")
    assert frozen.at("13:56").messages == WARNED
    desk("approve", "ExC_04b", by="jan")
    assert frozen.at("13:57").messages[-1] == "13:56 ExC_04b"


def test_the_command_lines_preview_says_that_a_second_operator_must_confirm(until_13_45, desk):
    until_13_45(second_operator=True)
    caution = "A second operator must then confirm your approval."
    assert caution in desk("approve", "ExC_04b", "--dry-run").out
    desk("approve", "ExC_04b")
    assert caution not in desk("approve", "ExC_04b", "--dry-run", by="jan").out


def test_half_an_approval_lapses_with_its_facts(until_13_45, desk):
    frozen = until_13_45(second_operator=True)
    desk("approve", "ExC_04b")
    frozen.post("bilateral.unavailable")
    assert "A second operator must" in desk("approve", "ExC_04b", by="jan").out
    assert frozen.at("13:51").messages == WARNED


@pytest.mark.parametrize("how", [["remove"], ["add", "--replace", "--role", "viewer"]])
def test_half_an_approval_lapses_with_its_operator(until_13_45, desk, cli, setup, monkeypatch, how):
    frozen = until_13_45(second_operator=True)
    monkeypatch.setattr("sys.stdin.readline", lambda: PASSWORD, raising=False)
    cli("operator", "add", "eva", "-c", setup.write())
    desk("approve", "ExC_04b")
    assert cli("operator", *how, "eva", "-c", setup.write()).status == 0
    desk("approve", "ExC_04b", by="jan")
    assert frozen.at("13:51").messages == WARNED
    assert "eva is no longer an operator" in lapses(frozen)[0]


def test_closing_a_session_takes_two(until_13_45, desk):
    frozen = until_13_45(second_operator=True)
    desk("close", "--outcome", "coupled")
    assert "yourself" in desk("close", "--outcome", "coupled", by="EVA").err
    desk("close", "--outcome", "isolated", by="jan")
    assert frozen.session.outcome is None
    desk("withdraw", "close")
    desk("close", "--outcome", "isolated")
    assert frozen.session.outcome is None
    desk("close", "--outcome", "isolated", by="jan")
    assert (frozen.session.outcome, lapses(frozen)) == ("isolated", [])


def test_the_terminal_shows_the_times_again_if_they_moved_while_it_asked(
    until_13_45, desk, monkeypatch
):
    frozen = until_13_45().at("13:50:28")
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("typer.confirm", lambda *_, **__: frozen.at("13:52:21"))
    read, again = desk("approve", "ExC_04b").out.split("the times in it have moved on")
    assert "14:01\N{EN DASH}14:21" in read
    assert "follow the moment of confirming" in read
    assert "14:03\N{EN DASH}14:23" in again
    assert frozen.at("13:53").windows[-1] == "bilateral 14:03-14:23"


def test_the_command_and_the_api_show_what_was_sent(served, desk):
    api = served.start("10:20", approval=GRAVE).at("11:31").api()
    assert "Queued" in (out := desk("approve", "UMM_03").out)
    assert "Issued: 2021-10-12, 11:31" in out
    served.at("12:42")
    action = {"type": "desk.approved", "auction": "da", "delivery_day": DELIVERY_DAY}
    action |= {"data": {"message": "ExC_04a"}}
    shown = api.post("/v1/actions/preview", json=action).json()
    served.at("12:44")
    done = api.post("/v1/actions", json=action | {"preview": shown["preview"]}).json()
    assert shown["times_follow_confirming"]
    assert "13:03" in shown["at_once"][1]["text"]
    assert "13:05" in done["sent"][1]["text"]


def test_a_repeat_of_a_voided_result_does_not_end_the_hold(frozen, desk, cli, setup):
    frozen.start().post_atc()
    frozen.at("12:05").post("order_book.sent")
    frozen.at("14:30").post("results.published", source="bilateral")
    desk("void", "results.published")
    assert frozen.post("results.published", source="bilateral") == "ignored"
    assert frozen.session.hold
    assert frozen.messages.count("14:30 NOTICE_RESULTS") == 1
    assert frozen.alerts.count("14:30 event_ignored") == 1
    assert desk("enter", "results.published", "source=bilateral").status == 0
    assert frozen.session.outcome == "bilateral"
    assert cli("audit", "-c", setup.write()).status == 0


def test_other_results_than_the_voided_ones_apply(until_13_45, desk):
    frozen = until_13_45()
    frozen.post("results.published", prices=[1] * 24)
    assert frozen.post("results.published", prices=[2] * 24) == "ignored"
    desk("void", "results.published")
    assert frozen.post("results.published", prices=[2] * 24) == "applied"


def test_the_desk_can_act_while_the_rulebook_is_half_edited(frozen, desk, setup):
    own = setup.folder / "own.yaml"
    own.write_text("extends: sdac-2025\nname: own\n")
    frozen.start(rulebook="own.yaml", approval=["ExC_04b"]).at("11:00")
    own.write_text("extends: [sdac-2025\nname: {")
    assert desk("hold").status == desk("enter", "atc.published", "border=SI-HR").status == 0
    assert desk("notice", "All is well.").status == 0
    assert (bool(frozen.session.hold), frozen.session.atc) == (True, {"SI-HR"})
    assert "template_failed" not in " ".join(frozen.alerts)
