import pytest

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
        "13:30 results_after_warning",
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


def test_a_coming_message_is_announced_with_its_borders_and_its_time(day):
    run = day(*ATC[:1], BOOK, RESULTS)
    assert run.alerts_of("message_coming") == ["11:10-11:15", "11:25-11:30"]
    assert run.alert("message_coming").text.startswith("UMM_02 for SI-HR, SI-IT goes out at 11:15")


def test_a_message_that_answers_a_partner_is_announced_before_any_event_is_late(day):
    run = day("09:00 decoupling.risk scope=full", *ATC, BOOK, RESULTS)
    assert run.alerts_of("message_coming") == ["09:55-10:00"]


def test_a_postponed_message_is_announced_again(day):
    run = day(*ATC, BOOK, "13:47 deadline.postponed deadline=results to=13:51")
    assert run.alerts_of("message_coming")[2:4] == ["13:45-13:47", "13:47-13:51"]


def test_the_desk_is_asked_for_an_approval_in_good_time(day):
    run = day(*ATC, BOOK, "13:05 results.published", approval=["UMM_01"])
    assert run.alerts == ["12:57 message_coming", "13:00 step_waits"]
    assert "UMM_01 is due at 13:00 CEST, and needs an approval" in run.alert("message_coming").text
    approved = day(*ATC, BOOK, "12:50 desk.approved message=UMM_01", approval=["UMM_01"])
    assert "UMM_01 is approved, and goes out at 13:00" in approved.alert("message_coming").text


def test_no_message_is_announced_while_it_could_not_go_out(day):
    assert day("11:00 desk.held").alerts_of("message_coming") == []
    behind = day(*ATC, "13:30 results.published", approval=["ExC_04a"])
    assert behind.alerts_of("message_coming") == ["12:15-12:20", "12:35-12:40"]


def test_a_step_alerts_anew_when_it_waits_for_something_else(day):
    lines = ["13:45 desk.held", "13:55 desk.released", "13:58 desk.approved message=ExC_04b"]
    run = day(*ATC, BOOK, *lines, approval=["ExC_04b"])
    assert run.alerts_of("held") == ["13:45-13:55"]
    assert run.alerts_of("step_waits") == ["13:50-13:55", "13:55-13:58"]


def test_only_a_hold_and_a_waiting_step_alert_until_acknowledged(day):
    run = day(
        *ATC[:2],
        "11:00 order_book.sent",
        "11:10 decoupling.declared scope=elsewhere",
        "12:50 desk.held",
    )
    alerts = run.raised
    assert {alert.cause for alert in alerts if alert.repeats} == {"held", "step_waits"}
    assert {alert.cause for alert in alerts if alert.one_off} == {"event_ignored", "expired"}


def test_an_alert_that_arises_in_an_outage_is_raised_as_it_ends(day):
    assert day(*ATC, BOOK, "14:40 outage 14:50").alerts_of("outcome_needed") == ["14:50-00:00"]


def test_the_alert_for_a_missing_outcome_clears_with_the_outcome(day):
    run = day(*ATC, BOOK, "14:48 results.published source=bilateral")
    assert run.alerts_of("outcome_needed") == ["14:45-14:48"]


def test_each_overdue_shadow_auction_alerts_until_its_results_are_out(day):
    run = day(*ATC[:1], "12:10 shadow_auction.published border=SI-HR", BOOK, RESULTS)
    assert run.alerts_of("shadow_auction_overdue") == ["11:55-12:10", "11:55-00:00"]


@pytest.mark.parametrize(
    ("declared", "says"),
    [
        ("13:44:59 decoupling.declared scope=full", "will be carried out at 13:50"),
        ("11:30 decoupling.declared scope=partial", "will be carried out at 12:40"),
        ("10:00 decoupling.declared scope=elsewhere", "will be carried out at 10:30"),
    ],
)
def test_a_declaration_alerts_if_its_step_is_over_five_minutes_off(day, declared, says):
    run = day(*ATC, BOOK, declared)
    assert hhmm(run.alert("declaration_pending").at) == declared.split()[0]
    assert says in run.alert("declaration_pending").text


def test_a_declaration_that_is_carried_out_within_five_minutes_does_not_alert(day):
    run = day(*ATC, BOOK, "13:45 decoupling.declared scope=full")
    assert run.alerts_of("declaration_pending") == []


def test_a_declaration_that_no_step_will_carry_out_says_so(day):
    run = day(*ATC, BOOK, "13:50 decoupling.declared scope=partial", approval=["ExC_04b"])
    assert run.alerts_of("declaration_pending") == ["13:50-00:00"]
    assert "No step is left" in run.alert("declaration_pending").text


def test_a_pending_declaration_ends_with_the_session(day):
    run = day(*ATC, BOOK, "12:50 decoupling.declared scope=full", RESULTS)
    assert run.alerts_of("declaration_pending") == ["12:50-12:56"]


def test_a_declaration_that_repeats_its_scope_replaces_nothing(day):
    run = day(*(f"09:0{minute} decoupling.declared scope=full" for minute in (0, 1)))
    assert run.alerts_of("declaration_replaced") == []


def test_an_ignored_desk_input_raises_no_alert(day):
    assert day("09:00 desk.released", *ATC, BOOK, RESULTS).alerts == []


@pytest.mark.parametrize(
    ("outage", "missed"),
    [
        ("10:30 outage 11:05", ""),
        ("10:30 outage 11:05:01", '"The order book is delivered" (BSP).'),
        ("10:30 outage 11:56:01", '"The order book is delivered" (BSP), "Final results".'),
    ],
)
def test_an_event_may_have_been_missed_from_an_hour_before_its_normal_time(day, outage, missed):
    text = day(*ATC, outage).alert("held").text
    assert text.partition("We may have missed: ")[2] == missed


def test_a_warning_that_lacks_its_approval_can_be_approved_or_skipped(day):
    advice = day(*ATC, BOOK, approval=["UMM_01"]).alert("step_waits").advice
    assert "Approve UMM_01" in advice and "can be skipped, and lapses at 13:50" in advice


def test_a_held_session_does_not_advise_an_approval(day):
    held = day(*ATC[:2], "11:20 desk.held", approval=["UMM_03"])
    assert held.alert("step_waits").advice == "It needs an approval too."


def test_a_warning_that_is_timed_by_the_results_waits_until_its_deadline(day):
    run = day(*ATC, BOOK, approval=["BSP_01"])
    assert run.alert("step_waits").advice.endswith("lapses at 15:15 CEST.")
    assert run.waits[-1] == "15:15 BSP_01 lapsed"
