"""A session that has no outcome when its delivery begins."""

import pytest

from tests.support.days import ATC, BOOK

NEXT_MONTH, NEXT_NOON = "2021-11-12T12:00+01:00", "2021-10-13T12:00+02:00"


def test_its_waiting_steps_lapse_and_one_alert_names_them(day):
    run = day(*ATC, BOOK, "13:40 desk.held", f"{NEXT_MONTH} desk.released")
    assert run.messages == ["13:00 UMM_01", "13:20 ExC_03b"]
    assert run.waits == ["13:50 ExC_04b waits", "00:00 ExC_04b lapsed"]
    assert run.alert("expired").text.endswith("has expired. Never sent: ExC_04b.")
    assert run.ignored == ["the session has expired, since its delivery began at 00:00 CEST"]
    session = run.session
    assert (session.expired, session.outcome, bool(session.hold)) == (True, None, True)
    assert session.alerts == ()


@pytest.mark.parametrize(("auction", "begins"), [("id1", "00:00"), ("id3", "12:00")])
def test_a_cancellation_cannot_be_approved_once_delivery_has_begun(day, auction, begins):
    approval = "2021-10-17T10:00+02:00 desk.approved message=CRIDA_ExC_04b"
    run = day(approval, auction=auction, approval=["CRIDA_ExC_04b"])
    assert (run.messages, f"{begins} expired" in run.alerts) == ([], True)


def test_the_desk_can_still_write_to_the_market_and_close_it(day):
    lines = ("results.published", "desk.announced text=Sorry", "desk.closed outcome=coupled")
    run = day("09:00 desk.held", *(f"{NEXT_NOON} {each}" for each in lines))
    assert (run.messages, len(run.ignored)) == (["12:00 NOTICE_DESK"], 1)
    assert (run.session.expired, run.session.outcome) == (True, "coupled")


def test_results_that_are_voided_after_delivery_send_nothing(day):
    lines = ("desk.voided event=results.published", "desk.released")
    run = day(
        *ATC, BOOK, "12:56 results.published", f"{NEXT_NOON} {lines[0]}", f"{NEXT_MONTH} {lines[1]}"
    )
    assert (run.messages, run.session.expired) == ([], True)
