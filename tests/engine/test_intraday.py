import pytest

from coupling_fsm.errors import InputError
from coupling_fsm.market_time import iso
from tests.support.days import prices
from tests.support.setup import ZONE

ATC = [f"14:45 atc.published border={border}" for border in ("SI-IT", "IT-GR")]
BOOKS = [f"15:07 order_book.sent party={party}" for party in ("BSP", "GME", "HEnEx")]
RESULTS = "15:18 results.published"
FULL = "decoupling.declared scope=full"


@pytest.fixture
def id1(day):
    return lambda *lines, **options: day(*lines, auction="id1", **options)


def test_a_normal_auction_is_silent(id1):
    normal = id1(*ATC, *BOOKS, RESULTS)
    assert (normal.messages, normal.alerts, normal.session.outcome) == ([], [], "coupled")
    assert normal.windows == ["call 13:00-15:00"]


@pytest.mark.parametrize(
    ("lines", "messages", "window"),
    [
        ([f"12:00 {FULL}"], ["12:00 CRIDA_ExC_05b"], []),
        ([f"14:55 {FULL}"], ["14:55 CRIDA_ExC_05b"], ["call 13:00-14:55"]),
        ([*ATC, f"14:55:01 {FULL}"], ["14:55:01 CRIDA_ExC_04b DC3"], ["call 13:00-14:55:01"]),
        (ATC[:1], ["14:55 CRIDA_ExC_04b DC1"], ["call 13:00-14:55"]),
        (
            [*ATC, *BOOKS[1:]],
            ["15:15 CRIDA_ExC_04a", "15:18 CRIDA_ExC_04b DC2"],
            ["call 13:00-15:00"],
        ),
        ([*ATC, *BOOKS], ["15:25 CRIDA_ExC_04b DC3"], ["call 13:00-15:00"]),
    ],
)
def test_each_way_to_have_no_results(id1, lines, messages, window):
    run = id1(*lines)
    assert (run.messages, run.windows, run.session.outcome) == (messages, window, "no_results")
    assert run.session.shadow_auctions == ()


def test_a_book_that_comes_by_the_deadline_saves_the_auction(id1):
    saved = id1(
        *ATC,
        BOOKS[0],
        "15:18 order_book.sent party=GME",
        "15:18 order_book.sent party=HEnEx",
        RESULTS,
    )
    assert saved.messages == ["15:15 CRIDA_ExC_04a", "15:18 NOTICE_RESULTS"]
    assert saved.message("CRIDA_ExC_04a").parties == ("GME", "HEnEx")


def test_greece_stays_out_once_it_has_left(id1):
    leaves = ["14:30 decoupling.declared scope=elsewhere", "14:40 decoupling.withdrawn"]
    assert id1(*leaves, ATC[0], *BOOKS[:2], RESULTS).messages == []


def test_the_results_deadline_moves_by_at_most_twenty_minutes(id1):
    postponements = [
        f"15:20 deadline.postponed deadline=results to={to}" for to in ("15:46", "15:45")
    ]
    run = id1(*ATC, *BOOKS, *postponements)
    assert (run.messages, len(run.ignored)) == (
        ["15:20 NOTICE_EXTENSION", "15:45 CRIDA_ExC_04b DC3"],
        1,
    )


@pytest.mark.parametrize(
    "line",
    [
        "ccp.failed ccp=SI",
        "results.preliminary",
        "results.published source=bilateral",
        "atc.published border=SI-AT",
        "decoupling.declared scope=partial",
        "decoupling.declared scope=elsewhere borders=SI-IT",
        "deadline.postponed deadline=order_book to=15:20",
    ],
)
def test_what_belongs_to_the_day_ahead_auction_is_invalid(id1, line):
    with pytest.raises(InputError, match="unknown"):
        id1(f"14:00 {line}")


@pytest.mark.parametrize(
    ("delivery_day", "opens", "hours"),
    [
        ("2021-03-28", "2021-03-27T22:30:00+01:00", 10.5),
        ("2021-10-31", "2021-10-30T22:30:00+02:00", 12.5),
    ],
)
def test_id3_opens_the_evening_before_across_a_clock_change(day, delivery_day, opens, hours):
    lines = [line.replace("14:45", "09:45") for line in ATC]
    run = day(
        *lines,
        f"10:10 results.published {prices(count=12)}",
        auction="id3",
        delivery_day=delivery_day,
    )
    (call,) = run.session.windows
    assert (iso(call.opens, ZONE), (call.closes - call.opens).total_seconds() / 3600) == (
        opens,
        hours,
    )
    assert not any("price" in alert for alert in run.alerts)
