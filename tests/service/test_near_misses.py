"""What shows, as a step comes due, that a partner may have tried to report."""

from datetime import timedelta

import pytest

from tests.support.setup import BORDERS, TRADING_DAY, at

YESTERDAY = TRADING_DAY - timedelta(days=1)


def report_capacity(frozen, day):
    auction = frozen.config.rulebooks.first.auctions[frozen.auction]
    for border in auction.terms.borders:
        frozen.post("atc.published", border=border, delivery_day=day)


@pytest.fixture
def id1(frozen):
    """On the day after one whose capacity came as it should."""
    frozen.auction = "id1"
    report_capacity(frozen.start(at("13:00", YESTERDAY), auctions=["id1"]), "2021-10-12")
    return frozen


@pytest.mark.parametrize("day", ["2021-10-12", "2021-10-14"])
def test_a_report_for_the_day_before_or_after_is_a_doubt(id1, day, cli, setup):
    report_capacity(id1.at("14:40"), day)
    assert id1.session.doubts == ()
    (doubt,) = id1.at("14:56").session.doubts
    assert (id1.messages, f"for {day}, and not this day" in doubt.cause) == ([], True)
    report_capacity(id1, "2021-10-13")
    assert (id1.session.doubts, id1.session.waiting) == ((), set())
    assert cli("audit", "-c", setup.write()).status == 0


def test_it_is_no_doubt_if_this_days_report_has_come_too_or_none_has(id1):
    assert id1.at("14:56").messages == ["14:55 CRIDA_ExC_04b"]
    id1.trading_day, id1.delivery_day = TRADING_DAY + timedelta(days=1), "2021-10-14"
    for day in ("2021-10-14", "2021-10-15"):
        report_capacity(id1.at("14:40"), day)
    assert id1.at("14:56").session.doubts_raised == 0


def test_one_that_is_dismissed_stays_so(id1):
    report_capacity(id1.at("14:40"), "2021-10-14")
    id1.at("14:56").desk("desk.dismissed", doubt=1)
    assert id1.at("14:57").messages == ["14:56 CRIDA_ExC_04b"]


def test_the_silence_of_a_feed_that_has_never_worked_proves_nothing(frozen):
    frozen.feeds_have_worked = False
    frozen.start().at("10:20").post_atc(BORDERS[:2])
    (doubt,) = frozen.at("11:31").session.doubts
    assert doubt.cause == "italy may send atc.published SI-IT, but no partner ever has."
    assert frozen.messages == []

    frozen.post_atc(BORDERS[2:])
    frozen.trading_day, frozen.delivery_day = TRADING_DAY + timedelta(days=1), "2021-10-14"
    assert frozen.at("11:31").messages == ["11:15 UMM_02", "11:30 UMM_03"]


def test_a_normal_first_day_has_no_doubt_and_no_alert(frozen):
    frozen.feeds_have_worked = False
    frozen.start().at("10:20").post_atc()
    frozen.at("12:05").post("order_book.sent")
    frozen.at("12:56").post("results.published")
    assert (frozen.at("23:00").alerts, frozen.session.doubts_raised) == ([], 0)
