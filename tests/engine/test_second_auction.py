import pytest

from tests.support.days import ATC, BOOK, prices
from tests.support.frozen import hhmm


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


@pytest.mark.parametrize(
    ("asked", "window"),
    [
        ("12:00 second_auction.requested", "12:05-12:15"),
        ("12:45 second_auction.requested opens=12:45", "12:45-12:55"),
        ("13:35 second_auction.requested", "13:40-13:50"),
    ],
)
def test_it_can_take_place_on_each_of_its_limits(day, asked, window):
    assert day(*ATC, BOOK, asked).reopenings[0] == f"second_auction {window}"


@pytest.mark.parametrize(
    ("lines", "approval", "ignored"),
    [
        ([*ATC[:2], BOOK], "UMM_03", ["UMM_03 is waiting to go out"]),
        ([*ATC, BOOK], "UMM_01", []),
        (ATC, "ExC_04a", []),
    ],
)
def test_a_waiting_step_stops_it_unless_it_only_warns_or_would_lapse(day, lines, approval, ignored):
    run = day(*lines, "13:05 second_auction.requested", approval=[approval])
    assert (run.ignored, "13:05 ExC_01" in run.messages) == (ignored, not ignored)


def test_extreme_final_prices_after_a_second_auction_raise_no_alert(day):
    run = day(
        *ATC, BOOK, "12:30 second_auction.requested", f"12:56 results.published {prices(1600)}"
    )
    assert (run.alerts, run.message("ExC_01").source) == ([], "DA 4.5, PD 3.3")


@pytest.mark.parametrize(("count", "span"), [(24, ["01:00", "02:00"]), (23, [None, None])])
def test_an_extreme_price_has_its_hour_only_if_the_count_fits_the_day(day, count, span):
    run = day(*ATC, BOOK, f"12:45 results.preliminary {prices(80, 1700, count=count)}")
    (period,) = run.message("ExC_01").extreme_prices
    assert (period.number, period.price) == (2, 1700)
    assert [edge and hhmm(edge) for edge in (period.starts, period.ends)] == span


@pytest.mark.parametrize(("count", "ending"), [(10, "period 10."), (11, "period 10 and 1 more.")])
def test_an_alert_lists_at_most_ten_prices(day, count, ending):
    run = day(*ATC, BOOK, f"12:56 results.published {prices(*[4000] * count)}")
    assert run.alert("price_limit").text.endswith(f"4000 in {ending}")


def test_preliminary_results_stand_in_for_our_book(day):
    assert day(*ATC, "12:15 results.preliminary", "12:56 results.published").messages == []


def test_a_decoupling_in_advance_that_still_waits_stops_it(day):
    lines = ["10:40 decoupling.declared scope=partial", "12:10 second_auction.requested"]
    assert day(*ATC, *lines, approval=["ExC_05a"]).ignored == ["ExC_05a is waiting to go out"]
