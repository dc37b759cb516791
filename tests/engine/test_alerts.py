from coupling_fsm.engine.effects import AlertCleared
from tests.support.days import ATC, BOOK, RESULTS
from tests.support.frozen import hhmm


def test_a_normal_day_is_silent(day):
    normal = day(*ATC, BOOK, RESULTS)
    assert (normal.messages, normal.alerts, normal.session.outcome) == ([], [], "coupled")


def test_a_message_is_announced_ahead_but_not_before_its_event_is_late(day):
    assert day(*ATC, BOOK, "13:30 results.published").alerts == [
        "12:57 message_coming",
        "13:15 message_coming",
    ]


def test_an_alert_clears_with_its_cause(day):
    run = day(*ATC, BOOK, "12:58:30 results.published")
    assert [hhmm(cleared.at) for cleared in run.effects(AlertCleared)] == ["12:58:30"]


def test_an_ignored_event_alerts_unless_it_repeats_one(day):
    run = day(
        *ATC,
        "11:00 order_book.sent",
        "11:01 order_book.sent",
        BOOK,
        RESULTS,
        "12:57 results.published",
    )
    assert len(run.ignored) == 3
    assert run.alerts == ["11:00 event_ignored"]


def test_an_overdue_shadow_result_alerts(day):
    assert "11:55 shadow_auction_overdue" in day(*ATC[:2], BOOK, RESULTS).alerts
    published = "11:55 shadow_auction.published border=SI-IT"
    assert "11:55 shadow_auction_overdue" not in day(*ATC[:2], published, BOOK, RESULTS).alerts


def test_a_withdrawal_alerts_only_if_the_market_was_warned(day):
    risk = "09:30 decoupling.risk scope=full"
    assert "10:10 withdrawn_after_warning" in day(risk, "10:10 decoupling.withdrawn").alerts
    assert day(risk, "09:40 decoupling.withdrawn", *ATC, BOOK, RESULTS).alerts == []


def test_a_declaration_that_replaces_another_scope_alerts(day):
    declarations = [
        f"09:0{i} decoupling.declared scope={s}" for i, s in enumerate(["full", "partial"])
    ]
    assert "09:01 declaration_replaced" in day(*declarations).alerts


def test_a_day_ahead_session_that_holds_up_the_intraday_auction_alerts(day):
    assert "14:45 outcome_needed" in day(*ATC, BOOK).alerts
    in_time = day(*ATC, BOOK, "14:45 results.published source=bilateral")
    assert "14:45 outcome_needed" not in in_time.alerts
