import pytest

from coupling_fsm.engine.effects import StepChanged
from coupling_fsm.rulebook.loading import load_rulebook
from tests.support.days import ATC, BOOK, RESULTS, Day, scenario_of
from tests.support.rulebooks import write

VOID_ITALY = "desk.voided event=atc.published border=SI-IT"
VOID_RESULTS = "desk.voided event=results.published"


def test_it_holds_the_session_and_the_missed_step_waits(day):
    held = day(*ATC, f"11:40 {VOID_ITALY}")
    assert (held.messages, bool(held.session.hold)) == ([], True)
    released = day(*ATC, f"11:40 {VOID_ITALY}", "11:45 desk.released", BOOK, RESULTS)
    assert released.messages == ["11:45 UMM_03"]
    assert released.message("UMM_03").borders == ("SI-IT",)


@pytest.mark.parametrize("proof", ["10:25 atc.published border=SI-IT", "12:10 results.preliminary"])
def test_it_undoes_only_that_events_own_effect(day, proof):
    assert (
        day(*ATC, BOOK, proof, f"12:15 {VOID_ITALY}", "12:16 desk.released", RESULTS).messages == []
    )


def test_a_voided_book_is_missing_again(day):
    run = day(*ATC, BOOK, "12:45 desk.voided event=order_book.sent", "12:46 desk.released")
    assert run.messages[0] == "12:46 ExC_04a"


def test_voided_results_take_the_outcome_back_and_what_was_sent_stays_sent(day):
    run = day(*ATC, BOOK, "13:05 results.published", f"13:30 {VOID_RESULTS}", "13:31 desk.released")
    assert run.messages[:3] == ["13:00 UMM_01", "13:31 ExC_03b", "13:50 ExC_04b"]


def test_an_outcome_that_stands_is_not_held(day):
    run = day(*ATC, BOOK, RESULTS, f"13:30 {VOID_ITALY}")
    assert (run.session.outcome, run.session.hold, run.ignored) == ("coupled", None, [])


@pytest.mark.parametrize(
    "lines", [[], ["11:00 results.published"], ["11:00 desk.closed outcome=coupled"]]
)
def test_only_an_event_that_applied_can_be_voided(day, lines):
    assert day(*lines, f"11:10 {VOID_RESULTS}").ignored[-1] == "no such event has applied"


def test_only_a_step_that_has_not_lapsed_is_revived(day):
    assert day(*ATC, f"11:20 {VOID_ITALY}").waits[0] == "11:20 UMM_02 waits"
    assert day(*ATC, f"11:30 {VOID_ITALY}").waits[0] == "11:30 UMM_03 waits"


def test_a_step_that_waits_already_is_not_revived(day):
    run = day(*ATC[1:], "11:00 desk.held", f"11:40 {VOID_ITALY}", BOOK, RESULTS)
    assert [wait for wait in run.waits if "UMM_03 waits" in wait] == ["11:30 UMM_03 waits"]
    assert run.alerts_of("held") == ["11:00-12:56"]


def test_each_report_can_be_voided_once(day):
    again = "10:25 atc.published border=SI-IT"
    voidings = [f"10:4{minute} {VOID_ITALY}" for minute in range(3)]
    run = day(*ATC, again, *voidings, "10:50 desk.released", BOOK, RESULTS)
    assert run.ignored == ["no such event has applied"]
    assert run.messages == ["11:15 UMM_02", "11:30 UMM_03"]


def test_a_book_that_results_have_proved_stays_delivered(day):
    lines = ["12:10 results.preliminary", "12:15 desk.voided event=order_book.sent"]
    assert day(*ATC, BOOK, *lines, "12:16 desk.released", RESULTS).messages == []


def test_a_revived_step_is_named_by_its_number(day):
    assert day(*ATC, f"11:40 {VOID_ITALY}").effects(StepChanged)[0].number == 7


def test_a_step_whose_span_has_ended_is_not_revived(day):
    lines = ["11:35 decoupling.declared scope=full", f"11:40 {VOID_ITALY}", "11:41 desk.released"]
    assert day(*ATC, *lines, BOOK, RESULTS).messages == ["11:41 UMM_03"]


def test_voiding_one_border_keeps_count_of_the_others(day):
    run = day(*ATC, f"10:40 {VOID_ITALY}", "10:41 desk.voided event=atc.published border=SI-AT")
    assert (run.ignored, run.session.atc) == ([], {"SI-HR"})


def test_a_step_whose_instant_has_not_passed_needs_no_reviving(day):
    run = day(*ATC, f"11:30 {VOID_ITALY}", "11:30 desk.released", BOOK, RESULTS)
    assert (run.waits, run.messages) == ([], ["11:30 UMM_03"])


ATC_WITH_A_FIELD = """amends: true
events:
  - event: atc.published
    fields: {border: border, megawatts: {is: number, optional: true}}
  - event: capacity.confirmed
    fields: {border: border}
    do: record_atc
"""


@pytest.mark.parametrize(
    "report",
    [
        "atc.published border=SI-IT",
        "atc.published border=SI-IT megawatts=600",
        "capacity.confirmed border=SI-IT",
    ],
)
def test_a_partners_retry_does_not_undo_it(tmp_path, report):
    files = {"rulebook.yaml": "extends: bsp-2021", "day-ahead/events.yaml": ATC_WITH_A_FIELD}
    ours = load_rulebook(write(tmp_path, files))
    lines = [f"10:20 {report}", f"10:30 {VOID_ITALY}", f"10:31 {report}"]
    retried = Day(scenario_of(ours, lines))
    assert (retried.session.atc, len(retried.ignored)) == (set(), 1)
    corrected = Day(scenario_of(ours, [*lines, "10:32 atc.published border=SI-IT megawatts=700"]))
    assert corrected.session.atc == {"SI-IT"}


def test_a_partner_that_repeats_itself_does_not_grow_the_session(day):
    void = "desk.voided event=atc.published border=SI-IT"
    lines = [*["10:00 atc.published border=SI-IT"] * 50, *[f"10:01 {void}"] * 49]
    assert len(day(*lines[:50]).session.reports) == 1
    assert (day(*lines).session.atc, day(*lines, f"10:02 {void}").session.atc) == ({"SI-IT"}, set())
