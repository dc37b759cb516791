import pytest

from tests.support.days import ATC, BOOK, prices


@pytest.mark.parametrize(
    ("price", "is_reached"),
    [("-150", True), ("-149.99", False), ("1499.99", False), ("1500", True)],
)
def test_a_price_at_a_threshold_asks_for_one(day, price, is_reached):
    run = day(
        *ATC, BOOK, f"12:45:30 results.preliminary {prices(price)}", "13:05 results.published"
    )
    assert ("12:45:30 ExC_01" in run.messages) == is_reached
    assert run.reopenings == (["second_auction 12:51-13:01"] if is_reached else [])


def test_the_message_names_the_hours(day):
    run = day(*ATC, BOOK, f"12:45 results.preliminary {prices(80, 1700, -200)}")
    assert [period.number for period in run.message("ExC_01").extreme_prices] == [2, 3]


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        (["11:59 second_auction.requested"], "the gate at 12:00 CEST has not closed"),
        (
            ["12:45 second_auction.requested opens=12:44"],
            "its opening at 12:44 CEST is in the past",
        ),
        (["13:35:01 second_auction.requested"], "it would close after the deadline at 13:50 CEST"),
        (["12:30 desk.held", "12:45 second_auction.requested"], "the session is held"),
        (
            ["12:30 second_auction.requested", "13:00 second_auction.requested"],
            "a second auction has been announced already",
        ),
        (["15:36 second_auction.requested"], "the isolated track has no second auction"),
    ],
)
def test_when_it_cannot_take_place(day, lines, reason):
    assert day(*ATC, BOOK, *lines).ignored == [reason]


def test_results_that_ask_too_late_are_accepted_with_an_alert(day):
    run = day(*ATC, BOOK, f"13:40 results.preliminary {prices(2000)}")
    assert run.ignored == []
    assert "13:40 second_auction_impossible" in run.alerts


@pytest.mark.parametrize(
    ("given", "delivery_day", "alerts"),
    [
        (prices(), "2021-10-13", []),
        (prices(count=23), "2021-10-13", ["price_count"]),
        (prices(count=23), "2021-03-28", []),
        (prices(count=25), "2021-10-31", []),
        (prices(1600), "2021-10-13", ["second_auction_missed"]),
        (prices("3000.01"), "2021-10-13", ["price_limit", "second_auction_missed"]),
    ],
)
def test_results_are_never_refused_for_their_prices(day, given, delivery_day, alerts):
    run = day(*ATC, BOOK, f"12:56 results.published {given}", delivery_day=delivery_day)
    assert run.session.outcome == "coupled"
    assert run.alerts == [f"12:56 {cause}" for cause in alerts]
