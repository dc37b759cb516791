"""Each book's limits, from both sides."""

from datetime import datetime, timedelta

import pytest

from coupling_fsm.engine import core
from coupling_fsm.engine.effects import Halt
from coupling_fsm.market import admission, books
from coupling_fsm.market.admission import Order
from tests.support.setup import DELIVERY_DAY, at

SPRING, AUTUMN = "2021-03-28", "2021-10-31"
WHILE_OPEN = {"da": "09:00", "id1": "14:00", "id2": "16:00", "id3": "09:00"}


@pytest.fixture
def broken(rulebook):
    """The rules that an order breaks, by default while its book is open."""

    def check(market, now=None, halt=None, **fields):
        auction = rulebook.auctions.get(market)
        product = {} if "block" in fields else {"product": "20" if auction else "19-20"}
        defaults = {"market": market, "delivery_day": DELIVERY_DAY, "price": 50, "quantity": 5}
        order = Order.model_validate(defaults | product | fields)
        if auction:
            instant = at(now or WHILE_OPEN[market], auction.trading_day(order.delivery_day))
            book = books.session_book(auction, core.begin(auction, order.delivery_day), instant)
            found = admission.for_auction(order, auction, book, instant)
        else:
            day = order.delivery_day
            instant = at(now, day) if now else at("16:00", day - timedelta(days=1))
            found = admission.for_continuous(order, rulebook, halt, instant)
        return [violation.rule for violation in found]

    return check


@pytest.mark.parametrize(
    ("markets", "field", "admitted", "refused", "rule"),
    [
        ("da id1 id2 id3", "price", "-500 3000", "-500.01 3000.01", "price_limit"),
        ("local sidc balancing", "price", "-9999.99 9999.99", "-10000 10000", "price_limit"),
        (
            "da id1 local balancing",
            "price",
            "0 0.01 0.29 1.10",
            f"0.001 1.{'0' * 40}1",
            "price_step",
        ),
        ("da id1 id2 id3", "quantity", "1 100000", "0 -1", "quantity_limit"),
        ("local sidc", "quantity", "1 999", "0 1000", "quantity_limit"),
        ("balancing", "quantity", "0.1 999", "0 999.1", "quantity_limit"),
        ("da id1 local sidc", "quantity", "2 2.0", "1.5", "quantity_step"),
        ("balancing", "quantity", "0.3 998.9", "0.15", "quantity_step"),
        ("da id1 id2", "product", "1 24", "0 25 00-01 BASE", "product"),
        ("id3", "product", "13 24", "12 25", "product"),
        (
            "local sidc",
            "product",
            "00-01 23-24 23-24Q4 BASE peak",
            "1 24-25 23-24Q5 02-03a",
            "product",
        ),
        ("balancing", "product", "00-01 00-01Q1", "BASE PEAK", "product"),
    ],
)
def test_both_sides_of_each_limit(broken, markets, field, admitted, refused, rule):
    for market in markets.split():
        assert {
            value: broken(market, **{field: value}) for value in f"{admitted} {refused}".split()
        } == (
            {value: [] for value in admitted.split()} | {value: [rule] for value in refused.split()}
        )


@pytest.mark.parametrize(
    ("market", "day", "admitted", "refused"),
    [
        ("da", SPRING, "23", "24"),
        ("da", AUTUMN, "25", "26"),
        ("id3", SPRING, "12", "11"),
        ("id3", AUTUMN, "14", "13"),
        ("local", SPRING, "01-02", "02-03"),
        ("local", AUTUMN, "02-03b Q1", "02-03"),
    ],
)
def test_the_products_of_a_short_and_a_long_day(broken, market, day, admitted, refused):
    assert broken(market, delivery_day=day, product=admitted) == []
    assert broken(market, delivery_day=day, product=refused) == ["product"]


@pytest.mark.parametrize(
    ("market", "day", "block", "is_admitted"),
    [
        ("da", DELIVERY_DAY, [3, {"product": 20, "quantity": 9}], True),
        ("da", DELIVERY_DAY, [3], False),
        ("da", DELIVERY_DAY, [3, 3], False),
        ("id1", DELIVERY_DAY, [3, 4], False),
        ("local", DELIVERY_DAY, ["09-10", "08-09"], True),
        ("local", DELIVERY_DAY, ["08-09 Q4", "09-10 Q1"], True),
        ("local", DELIVERY_DAY, ["08-09"], False),
        ("local", DELIVERY_DAY, ["08-09", "10-11"], False),
        ("local", DELIVERY_DAY, ["08-09", "09-10 Q1"], False),
        ("local", DELIVERY_DAY, ["BASE", "PEAK"], False),
        ("local", DELIVERY_DAY, ["08-09", {"product": "09-10", "quantity": 9}], False),
        ("local", SPRING, ["01-02", "03-04"], True),
        ("local", AUTUMN, ["02-03a", "02-03b", "03-04"], True),
        ("local", AUTUMN, ["02-03a", "03-04"], False),
        ("balancing", DELIVERY_DAY, ["08-09 Q1", "08-09 Q2"], True),
        ("balancing", DELIVERY_DAY, ["08-09 Q1", "08-09 Q3"], False),
    ],
)
def test_blocks(broken, market, day, block, is_admitted):
    assert broken(market, delivery_day=day, block=block) == ([] if is_admitted else ["block"])


EVE = "2021-10-12T{}+02:00".format


@pytest.mark.parametrize(
    ("market", "fields", "last_refused", "first", "last", "first_refused"),
    [
        ("da", {}, "07:59:59", "08:00", "11:59:59", "12:00"),
        ("id3", {}, EVE("22:29:59"), EVE("22:30"), "09:59:59", "10:00"),
        ("local", {}, EVE("14:59:59"), EVE("15:00"), "17:59:59", "18:00"),
        ("sidc", {"product": "19-20 Q2"}, EVE("14:59:59"), EVE("15:00"), "18:14:59", "18:15"),
        (
            "local",
            {"product": "BASE"},
            EVE("14:59:59"),
            EVE("15:00"),
            EVE("22:59:59"),
            EVE("23:00"),
        ),
        ("local", {"system_balancing": True}, EVE("14:59:59"), EVE("15:00"), "18:59:59", "19:00"),
        ("balancing", {}, EVE("14:59:59"), EVE("15:00"), "18:59:59", "19:00"),
        ("otc", {}, EVE("10:59:59"), EVE("11:00"), "17:59:59", "18:00"),
        ("otc", {"product": "19-20 Q1"}, "16:59:59", "17:00", "17:59:59", "18:00"),
    ],
)
def test_both_sides_of_the_hours(broken, market, fields, last_refused, first, last, first_refused):
    rule = "window" if market in WHILE_OPEN else "trading_hours"
    instants = (last_refused, first, last, first_refused)
    assert [broken(market, now, **fields) for now in instants] == [[rule], [], [], [rule]]


def test_the_two_hours_of_autumn_close_an_hour_apart(broken):
    now = "2021-10-31T01:30+02:00"
    assert broken("local", now, delivery_day=AUTUMN, product="02-03a") == ["trading_hours"]
    assert broken("local", now, delivery_day=AUTUMN, product="02-03b") == []


@pytest.mark.parametrize(("blocks_entry", "rules"), [(True, ["halt"]), (False, [])])
def test_a_halt_refuses_only_if_it_blocks_entry(broken, blocks_entry, rules):
    halt = Halt(datetime.fromisoformat(EVE("15:30")), "", True, blocks_entry, True)
    assert broken("sidc", halt=halt) == rules


BLOCK = {"block": ["08-09", "09-10"]}


@pytest.mark.parametrize(
    ("fields", "rules"),
    [
        ({"type": "REG", "restriction": "IOC", "validity": "GFS"}, []),
        ({"restriction": "FOK"}, []),
        ({"restriction": "AON"}, ["restriction"]),
        (BLOCK | {"restriction": "AON"}, []),
        (BLOCK | {"restriction": "IOC"}, ["restriction"]),
        (BLOCK | {"type": "STP"}, ["type"]),
        ({"type": "ICB", "first_quantity": "5", "price_step": "-0.5"}, []),
        ({"type": "ICB", "first_quantity": "5.1"}, ["quantity_limit"]),
        ({"type": "ICB", "first_quantity": "1", "price_step": "0.005"}, ["price_step"]),
        ({"type": "ICB"}, ["type"]),
        ({"type": "STP", "stop_price": "9999.99"}, []),
        ({"type": "STP", "stop_price": "10000"}, ["price_limit"]),
        ({"type": "STP"}, ["type"]),
        ({"stop_price": "10"}, ["extra_field"]),
        ({"type": "BAL", "system_operator": True}, []),
        ({"type": "BAL"}, ["type"]),
        ({"validity": "GTD", "valid_until": EVE("16:00:01")}, []),
        ({"validity": "GTD", "valid_until": EVE("16:00")}, ["validity"]),
        ({"validity": "GTD"}, ["validity"]),
        ({"validity": "GTC"}, ["validity"]),
    ],
)
def test_the_balancing_platforms_types_restrictions_and_validities(broken, fields, rules):
    assert broken("balancing", **fields) == rules


def test_every_broken_rule_is_named(broken):
    assert broken("da", "12:00", product="25", price="3000.005", quantity="0.5", type="ICB") == [
        "window",
        "product",
        "price_limit",
        "price_step",
        "quantity_limit",
        "quantity_step",
        "type",
    ]
