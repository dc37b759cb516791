from datetime import timedelta

import jsonschema
import pytest

from coupling_fsm.store.mail import outbox
from tests.support.setup import TOKEN, eventually, free_port, secret_of


def catch_up(served, **cursor):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    return served.get("/v1/notifications", params=cursor, headers=headers).raise_for_status().json()


def test_everything_comes_in_order_and_as_described(served, setup, subscriber, cli):
    subscriber.answers = [503]
    served.start().post_atc()
    served.at("12:41").post("continuous.halted", market="local", reason="A fault")
    served.post("continuous.resumed", market="local")
    served.at("13:05").post("results.published", source="isolated")
    cli("void", "results.published", *setup.session_options())
    served.drain()
    assert subscriber.told == [
        "08:00 window.opened call",
        "12:00 window.closed call",
        "12:20 message.issued ExC_03a",
        "12:40 window.announced isolated",
        "12:40 window.opened isolated",
        "12:40 message.issued ExC_04a",
        "12:41 market.halted",
        "12:41 message.issued NOTICE_TRADING_HALTED",
        "12:41 market.resumed",
        "12:41 message.issued NOTICE_TRADING_RESUMED",
        "13:00 window.closed isolated",
        "13:05 outcome.reached isolated",
        "13:05 message.issued NOTICE_RESULTS",
        "13:05 outcome.voided",
    ]
    assert [each["sequence"] for each in subscriber.taken] == list(range(1, 15))
    assert subscriber.requests[0] == subscriber.requests[1]
    described = served.get("/openapi.json").json()["webhooks"]["notification"]["post"][
        "requestBody"
    ]
    for each in subscriber.taken:
        jsonschema.validate(each, described["content"]["application/json"]["schema"])
    assert subscriber.taken[4]["data"]["closes"] == "2021-10-12T13:00:00+02:00"

    page = catch_up(served, after=3, limit=10)
    rest = catch_up(served, after=page["cursor"])
    assert (page["more"], rest["more"], rest["cursor"]) == (True, False, 14)
    assert page["notifications"] + rest["notifications"] == subscriber.taken[3:]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_redirect_is_never_followed(served, subscriber):
    subscriber.answers = [307]
    served.start().drain()
    assert [path for path, *_ in subscriber.requests] == ["/hook", "/hook"]


def test_one_that_is_away_delays_nobody_and_is_forgotten_once_removed(
    served, setup, smtp, subscriber
):
    away = subscriber.settings | {"name": "away", "url": f"http://127.0.0.1:{free_port()}/"}
    rotating = setup.settings["subscribers"][0] | {"secret": [secret_of("new"), subscriber.secret]}
    served.start(subscribers=[away, rotating]).at("11:15")
    eventually(lambda: smtp.ids() and len(subscriber.taken) == 2)
    assert served.read(outbox.oldest_pending).recipient == "away"
    served.start("11:15:05", subscribers=[rotating]).drain()


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_late_webhook_has_an_alert_apart_from_late_mail(frozen, subscriber):
    frozen.start("07:59", desk=[]).at("08:00:01").at(frozen.now + timedelta(minutes=2))
    assert [alert.key for alert in frozen.open_alerts] == ["webhook_late"]
    assert "window.opened to trading" in frozen.open_alerts[0].text


@pytest.mark.parametrize("backend", ["sqlite"])
def test_nothing_goes_out_or_can_be_fetched_in_observe_mode(served, subscriber):
    served.start(mode="observe", on_call=subscriber.settings, public_books=True).at("11:30").drain()
    assert (subscriber.requests, catch_up(served)["notifications"]) == ([], [])
    assert served.get("/v1/notifications").status_code == 401


def test_going_back_to_observe_withdraws_what_is_owed(served, subscriber):
    subscriber.usual_answer = 500
    served.start().stop()
    subscriber.usual_answer = 204
    served.start("09:00:05", mode="observe").drain()
    assert subscriber.taken == []
