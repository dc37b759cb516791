from datetime import timedelta

import jsonschema
import pytest

from coupling_fsm.store.mail import outbox
from tests.support.setup import BOB, TOKEN, eventually, free_port, secret_of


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
    numbers = [each["sequence"] for each in subscriber.taken]
    assert numbers == list(range(numbers[0], numbers[0] + 14))
    assert subscriber.requests[0] == subscriber.requests[1]
    described = served.get("/openapi.json").json()["webhooks"]["notification"]["post"][
        "requestBody"
    ]
    for each in subscriber.taken:
        jsonschema.validate(each, described["content"]["application/json"]["schema"])
    assert subscriber.taken[4]["data"]["closes"] == "2021-10-12T13:00:00+02:00"

    page = catch_up(served, after=numbers[2], limit=10)
    rest = catch_up(served, after=page["cursor"])
    assert (page["more"], rest["more"], rest["cursor"]) == (True, False, numbers[-1])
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


def markets(subscriber):
    return [each["type"] for each in subscriber.taken if each["type"].startswith("market.")]


def has_no_gap(subscriber):
    numbers = sorted({each["sequence"] for each in subscriber.taken})
    return numbers == list(range(numbers[0], numbers[-1] + 1))


@pytest.mark.parametrize("backend", ["sqlite"])
def test_no_number_of_a_drill_is_used_by_another_drill_or_by_the_live_service(served, subscriber):
    for name, start in (("drill", "09:00"), ("second-drill", "09:00"), ("live", None)):
        served.start(start, database=f"sqlite:///{name}.db")
        served.post("continuous.halted", market="local")
        served.drain()
    numbers = [each["sequence"] for each in subscriber.taken]
    assert (numbers, len(markets(subscriber))) == (sorted({*numbers}), 3)


def test_one_that_is_renamed_for_the_next_start_hears_of_each_halt(served, setup, subscriber, cli):
    served.start().drain()
    renamed = setup.write(subscribers=[{"name": "renamed", **subscriber.settings}])
    assert cli("enter", "continuous.halted", "market=local", "-c", renamed).status == 0
    eventually(lambda: markets(subscriber))
    served.drain()

    subscriber.usual_answer = 503
    served.post("continuous.resumed", market="local")
    served.stop()
    subscriber.usual_answer = 204
    served.start("09:00:05").drain()
    assert (markets(subscriber), has_no_gap(subscriber)) == (
        ["market.halted", "market.resumed"],
        True,
    )


def test_after_a_spell_in_observe_mode_it_is_told_how_each_market_stands(served, smtp, subscriber):
    subscriber.usual_answer = 503
    served.start().post("continuous.halted", market="local")
    served.start("09:00:05", mode="observe").post("continuous.resumed", market="local")
    subscriber.usual_answer = 204
    served.start("09:00:10", mode="live").drain()
    assert (markets(subscriber), has_no_gap(subscriber)) == (
        ["market.halted", "market.resumed"],
        True,
    )
    assert any("local trades again, and in observe mode" in each for each in smtp.alerts())


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_command_acts_by_the_running_services_settings(frozen, setup, cli):
    frozen.start(second_operator=True)
    setup.smtp["sender"] = "next@example.org"
    setup.write(second_operator=False)
    assert "A second operator" in cli("close", "--outcome", "coupled", *setup.session_options()).out
    cli("notice", "Hello", *setup.session_options())
    assert frozen.mail_to(BOB)[0].mail["From"] == "Desk <desk@example.org>"
