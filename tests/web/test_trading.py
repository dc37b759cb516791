import asyncio
from unittest.mock import Mock

import pytest

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.sessions import journal
from tests.support.setup import DELIVERY_DAY, TOKEN, secret_of

BEARER = {"Authorization": f"Bearer {TOKEN}"}
ORDER = {"market": "da", "delivery_day": DELIVERY_DAY, "product": 9, "price": 0.29, "quantity": 1}


def check(served, **changes):
    return served.http.post(f"{served.url}/v1/orders/check", json=ORDER | changes, headers=BEARER)


def test_reading_needs_a_token_unless_it_is_public(served):
    served.start()
    for headers in (
        {},
        {"Authorization": "Bearer"},
        {"Authorization": f"Bearer {secret_of('all')}"},
    ):
        assert served.get("/v1/books", headers=headers).status_code == 401
        assert (
            served.http.post(
                f"{served.url}/v1/orders/check", json=ORDER, headers=headers
            ).status_code
            == 401
        )
    assert served.start("09:01", public_books=True).get("/v1/books").status_code == 200


def test_a_book_names_the_window_that_is_announced(served):
    served.start("10:20").post_atc()
    served.at("12:05").post("order_book.sent")
    assert served.at("13:55").books()["da"] == {
        "cancelled": [],
        "market": "da",
        "delivery_day": "2021-10-13",
        "phase": "calculation",
        "takes_orders": False,
        "window": {
            "kind": "bilateral",
            "delivery_day": "2021-10-13",
            "opens": "2021-10-12T14:00:00+02:00",
            "closes": "2021-10-12T14:20:00+02:00",
        },
        "gate": "2021-10-12T14:20:00+02:00",
        "why": "The bilateral window for 2021-10-13 opens at 2021-10-12 14:00 CEST.",
        "halt": None,
    }
    assert served.at("14:30").books()["da"]["window"]["opens"] == "2021-10-13T08:00:00+02:00"
    assert served.books()["local"]["gate"] == "2021-10-12T14:45:00+02:00"


def test_a_window_that_a_step_opens_is_open_before_the_scheduler_has_woken(served, monkeypatch):
    served.start("10:20").post_atc()
    assert not served.at("12:39:59").books()["da"]["takes_orders"]
    hang = lambda *_: asyncio.Event().wait()  # noqa: E731
    monkeypatch.setattr(served.runtime.scheduler, "writer", Mock(write=hang, run_due_steps=hang))
    served.set_clock("12:40")
    assert check(served).json()["admitted"]


def test_a_check_stores_nothing_and_reads_numbers_exactly(served):
    served.start()
    assert check(served).json()["violations"] == []
    assert check(served, price=0.291).json()["violations"][0]["rule"] == "price_step"
    assert served.read(journal.entries, f"da/{DELIVERY_DAY}") == []


def test_a_bad_day_product_or_order_names_the_field_and_what_is_allowed(served):
    served.start()
    (product,) = check(served, product=25).json()["violations"]
    assert (product["field"], product["allowed"][-1]) == ("product", "24")
    (day,) = check(served, delivery_day="2021-10-01").json()["violations"]
    assert (day["field"], day["allowed"]) == ("delivery_day", [DELIVERY_DAY])
    for changes, field in (
        ({"market": "forward"}, "market"),
        ({"price": "1,50"}, "price"),
        ({"quantity": None}, "quantity"),
        ({"block": [1, 2]}, "product"),
        ({"product": None, "block": [1, {"product": 2, "quantity": "x"}]}, "block[1].quantity"),
        ({"delivery_day": "13.10.2021"}, "delivery_day"),
        ({"qty": 1}, "qty"),
    ):
        answer = check(served, **changes)
        assert (answer.status_code, answer.json()["problems"][0]["field"]) == (422, field)


def test_the_calendar_is_the_command_lines(served, cli):
    served.start()
    answer = served.get("/v1/calendar/2021-10-31", params={"outcome": "isolated"})
    assert answer.json() == cli("calendar", "2021-10-31", "--outcome", "isolated", "--json").json
    for path, field in (("2021-13-01", "day"), ("2021-10-31?outcome=fine", "outcome")):
        assert served.get(f"/v1/calendar/{path}").json()["problems"][0]["field"] == field


@pytest.mark.parametrize("days", [1, 6])
def test_the_next_window_is_found_however_many_days_are_cancelled(served, setup, cli, days):
    served.start("14:50", auctions=["id1"], public_feed={"title": "Messages"})
    for day in range(14, 14 + days):
        declared = served.post(
            "decoupling.declared", auction="id1", delivery_day=f"2021-10-{day}", scope="full"
        )
        assert declared.json() == {"status": "applied"}
    book = served.at("15:01").books()["id1"]
    assert (book["takes_orders"], book["window"]["delivery_day"]) == (False, f"2021-10-{14 + days}")
    assert f"for delivery on 2021-10-{14 + days}" in served.get("/public").text
    assert check(served, market="id1", delivery_day="2021-10-14").json()["admitted"] is False
    assert cli("books", "-c", setup.write()).status == 0


def no_such_column(snapshot):
    snapshot.db.exec_driver_sql("SELECT nonsense FROM sessions")


def too_many_columns(snapshot):
    snapshot.db.exec_driver_sql("SELECT " + ", ".join(["1"] * 3000))


def a_timeout(_):
    raise TimeoutError


@pytest.mark.parametrize("backend", ["sqlite", "postgres"])
@pytest.mark.parametrize(
    "mistake", [lambda _: next(iter(())), a_timeout, no_such_column, too_many_columns]
)
def test_an_error_of_ours_does_not_pass_for_a_lost_database(served, monkeypatch, mistake):
    monkeypatch.setattr("coupling_fsm.service.queries.books.books_as_json", mistake)
    runtime = served.start().runtime
    assert served.get("/v1/books", headers=BEARER).status_code == 500
    with pytest.raises(Exception) as raised:  # noqa: PT011 - the next line says which it is not
        served.call(runtime.writer.write(lambda it: mistake(Snapshot.within(it))))
    assert (raised.type is DatabaseUnavailable, runtime.status.lost_database) == (False, None)
