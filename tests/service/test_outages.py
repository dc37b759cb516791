from datetime import date
from unittest import mock

import pytest

from coupling_fsm.engine.effects import AlertRepeated
from coupling_fsm.service.desk import actions
from coupling_fsm.service.queries.forecast import upcoming_steps
from coupling_fsm.store import sessions
from tests.support.frozen import hhmm
from tests.support.setup import BOB, DESK
from tests.support.words import words


@pytest.mark.parametrize(
    ("first_start", "is_held"), [("09:20", False), ("09:21", True), ("15:00", True)]
)
def test_the_time_before_the_first_start_is_an_outage(frozen, first_start, is_held):
    frozen.start(first_start)
    assert (frozen.session.hold is not None, frozen.messages) == (is_held, [])


def test_a_session_that_was_over_at_the_first_start_is_not_created(frozen):
    assert frozen.start("15:41").stored is None


def test_a_short_restart_over_a_deadline_waits_for_retries(frozen):
    frozen.start("07:00").at("11:29:50")
    frozen.start("11:30:10")
    frozen.at("11:30:30").post_atc(["SI-AT", "SI-IT"])
    frozen.at("11:31")
    assert frozen.messages == ["11:15 UMM_02", "11:30:40 UMM_03"]
    assert frozen.session.decoupled == {"SI-HR"}


def test_a_long_outage_holds_and_alerts_until_someone_answers(frozen):
    frozen.start("07:00").at("10:10")
    frozen.start("10:40")
    for minute in range(41, 57):
        frozen.at(f"10:{minute}")
    assert [hhmm(each.at) for each in frozen.effects(AlertRepeated)] == ["10:45", "10:50", "10:55"]
    assert sum("is held" in mail.subject for mail in frozen.mail_to(DESK)) == 4
    assert "We may have missed: \"A border's ATC" in frozen.mail_to(DESK)[0].text

    with frozen.writer.transaction() as transaction:
        actions.acknowledge(transaction, [frozen.open_alerts[0].id], "operator")
    frozen.at("11:10")
    assert sum("is held" in mail.subject for mail in frozen.mail_to(DESK)) == 4
    assert frozen.post_atc() == ["held"] * 3
    frozen.desk("desk.released")
    frozen.at("12:00")
    assert frozen.mail_to(BOB) == []
    assert frozen.stored.stream not in [alert.stream for alert in frozen.open_alerts]


def test_a_stalled_process_counts_as_an_outage(frozen):
    frozen.start("09:00")
    frozen.jump("13:55")
    frozen.tick()
    assert frozen.session.hold
    assert frozen.messages == []


def test_the_days_inside_an_outage_expire_and_are_not_run(frozen):
    frozen.start("07:00")
    frozen.start("2021-10-14T08:00+02:00")
    days = frozen.read(sessions.delivering, date.min)
    assert [each.session.expired for each in days] == [True, True, False]
    assert frozen.mail_to(BOB) == []


def test_a_clock_that_is_set_back_does_not_take_market_time_with_it(frozen):
    frozen.start("07:00").at("11:31")
    frozen.jump("11:20")
    assert frozen.post_atc(["SI-HR"]) == ["ignored"]


def test_a_command_that_overlooks_the_service_leaves_no_session_silent(frozen, setup, cli):
    frozen.start("07:00").at("11:00")
    with mock.patch.object(type(frozen.database), "has_service", return_value=False):
        assert "not running" in cli("note", "Hello", *setup.session_options()).err
    frozen.at("11:00:05").at("11:16")
    assert frozen.messages == ["11:15 UMM_02"]


def test_the_pages_give_the_engines_reason_for_a_step_that_waits_in_an_outage(frozen):
    frozen.start("07:00").at("11:00")
    frozen.start("11:00:05", auctions=["id1"]).at("11:20")
    first = frozen.ask(upcoming_steps, None, None, frozen.stored)[0]
    assert (first.message.id, words(first.obstacle)) == ("UMM_02", "the service is down")
