"""Whole days through the real scheduler and store, on a frozen clock."""

from datetime import date

import pytest

from coupling_fsm.engine.effects import Message
from coupling_fsm.market_time import iso
from coupling_fsm.store import sessions
from tests.support.setup import ANA, BOB, DESK, ZONE


@pytest.fixture
def backend():
    return "sqlite"


def test_a_normal_day_is_silent(frozen):
    frozen.start("07:00")
    frozen.at("10:20").post_atc()
    frozen.at("12:05").post("order_book.sent")
    frozen.at("12:56").post("results.published")
    frozen.at("23:00")

    assert frozen.session.outcome == "coupled"
    assert frozen.windows == ["call 08:00-12:00"]
    assert frozen.alerts == []
    assert frozen.mail_to(ANA) == frozen.mail_to(BOB) == frozen.mail_to(DESK) == []


def test_late_atc_then_full_decoupling_then_bilateral_results(frozen):
    frozen.start("07:00")
    frozen.at("10:20").post_atc(["SI-AT", "SI-IT"])
    frozen.at("11:30").post_atc(["SI-HR"])
    frozen.at("12:05").post("order_book.sent")
    assert frozen.at("13:50:01").post("results.published") == "ignored"
    frozen.at("14:40").post("results.published", source="bilateral")

    assert frozen.messages == [
        "11:15 UMM_02",
        "13:00 UMM_01",
        "13:20 ExC_03b",
        "13:50 ExC_04b",
        "14:40 NOTICE_RESULTS",
    ]
    assert frozen.windows == ["call 08:00-12:00", "bilateral 14:00-14:20"]
    assert [mail.id for mail in frozen.mail_to(BOB)] == [line[6:] for line in frozen.messages]
    assert frozen.mail_to(BOB)[3].subject == "[ExC_04b] Full decoupling - da, 2021-10-13"
    assert frozen.mail_to(ANA)[3].subject.startswith("[ExC_04b] Popolna prekinitev")


def test_events_at_one_instant_all_come_before_its_steps(frozen):
    frozen.start("07:00")
    assert frozen.at("11:30").post_atc() == ["applied"] * 3
    frozen.at("11:31")
    assert frozen.messages == ["11:15 UMM_02"]


def test_a_step_is_stamped_with_its_deadline_and_not_with_our_waking(frozen):
    frozen.start("07:00").at("11:14:59")
    frozen.jump("11:15:03")
    frozen.tick()
    assert frozen.messages == ["11:15 UMM_02"]


def test_an_event_comes_after_a_step_that_was_due_even_if_the_scheduler_slept(frozen):
    frozen.start("07:00").at("11:29:59")
    frozen.jump("11:30:01")
    assert frozen.post_atc(["SI-HR"]) == ["ignored"]


@pytest.mark.parametrize(
    ("eve", "trading_day", "decoupled_at"),
    [
        ("2021-03-27T22:00+01:00", date(2021, 3, 28), "2021-03-28T13:50:00+02:00"),
        ("2021-10-30T22:00+02:00", date(2021, 10, 31), "2021-10-31T13:50:00+01:00"),
    ],
)
def test_deadlines_follow_the_wall_clock_across_its_changes(frozen, eve, trading_day, decoupled_at):
    frozen.trading_day = trading_day
    frozen.delivery_day = date.fromordinal(trading_day.toordinal() + 1).isoformat()
    frozen.start(eve)
    frozen.at("10:20").post_atc()
    frozen.at("12:05").post("order_book.sent")
    frozen.at("13:51")

    assert iso(frozen.effects(Message)[-1].at, ZONE) == decoupled_at
    assert frozen.windows == ["call 08:00-12:00", "bilateral 14:00-14:20"]


def test_the_two_half_past_twos_of_autumn_are_told_apart(frozen):
    frozen.trading_day, frozen.delivery_day = date(2021, 10, 31), "2021-11-01"
    instants = ["2021-10-31T02:30:00+02:00", "2021-10-31T02:30:00+01:00"]
    frozen.start("01:00")
    for instant in instants:
        frozen.at(instant).post("order_book.sent")
    assert [ignored["at"] for ignored in frozen.trace["ignored"]] == instants


def test_it_creates_each_day_by_itself(frozen):
    frozen.start("16:00").at("2021-10-14T16:00+02:00")
    days = frozen.read(sessions.delivering, date.min)
    assert [(str(each.session.delivery_day), each.session.outcome) for each in days] == [
        (f"2021-10-{day}", "no_results") for day in (14, 15)
    ]


def test_the_desks_mail_names_a_message_by_its_title(frozen):
    frozen.start("07:00").at("11:12")
    mail = frozen.mail_to(DESK)[0]
    assert mail.subject.startswith(
        "[ALERT] da/2021-10-13: Risk of partial decoupling on one or more"
    )
