import pytest

from tests.support.days import ATC, BOOK, RESULTS
from tests.support.frozen import hhmm

WARNINGS = ["13:00 UMM_01", "13:20 ExC_03b"]
NEEDS_APPROVAL = {"approval": ["ExC_04b"]}


def test_an_approval_that_nobody_gives_is_never_assumed(day):
    run = day(*ATC, BOOK, **NEEDS_APPROVAL)
    assert (run.messages, run.session.outcome) == (WARNINGS, None)
    assert "13:50 step_waits" in run.alerts


@pytest.mark.parametrize(
    ("approved", "sent", "window"),
    [("13:46", "13:50", "14:00-14:20"), ("13:57:10", "13:57:10", "14:08-14:28")],
)
def test_a_late_step_moves_its_window_and_never_shortens_it(day, approved, sent, window):
    run = day(*ATC, BOOK, f"{approved} desk.approved message=ExC_04b", **NEEDS_APPROVAL)
    assert (run.messages[2], run.reopenings[0]) == (f"{sent} ExC_04b", f"bilateral {window}")


def test_results_overtake_a_step_that_waits(day):
    run = day(*ATC, BOOK, "13:55 results.published", **NEEDS_APPROVAL)
    assert (run.messages, run.session.outcome) == (WARNINGS, "coupled")


def test_a_deadline_can_be_postponed_while_its_step_waits(day):
    lines = [
        "13:55 deadline.postponed deadline=results to=14:05",
        "13:56 desk.approved message=ExC_04b",
    ]
    assert day(*ATC, BOOK, *lines, **NEEDS_APPROVAL).messages[:3] == [*WARNINGS, "14:05 ExC_04b"]


def test_a_step_waits_behind_one_above_it_until_that_is_skipped(day):
    run = day(*ATC, BOOK, "13:25 desk.skipped message=UMM_01", approval=["UMM_01"])
    assert run.messages[:2] == ["13:25 ExC_03b", "13:50 ExC_04b"]


def test_a_held_warning_lapses_at_the_deadline_that_it_warns_of(day):
    run = day(*ATC, BOOK, "12:58 desk.held", "13:50 desk.released")
    assert run.messages[0] == "13:50 ExC_04b"


def test_late_atc_makes_a_waiting_decoupling_vanish(day):
    late = [line.replace("10:20", "11:40") for line in ATC]
    assert day("11:00 desk.held", *late, "11:41 desk.released", BOOK, RESULTS).messages == []


@pytest.mark.parametrize(("released", "due"), [("11:40", "11:55"), ("11:55", None)])
def test_a_late_message_leaves_out_the_times_that_have_passed(day, released, due):
    message = day("11:00 desk.held", f"{released} desk.released", BOOK, RESULTS).message("UMM_03")
    assert message.shadow_bids_close is None
    assert (message.shadow_results_due and hhmm(message.shadow_results_due)) == due


@pytest.mark.parametrize(
    ("released", "track", "window"),
    [
        ("14:15", "bilateral", ["bilateral 14:25-14:45"]),
        ("14:15:01", "isolated", ["isolated 14:26-14:46"]),
        ("15:20", "isolated", ["isolated 15:30-15:35"]),
        ("15:21", "isolated", []),
    ],
)
def test_a_very_late_leave(day, released, track, window):
    run = day(*ATC, BOOK, "13:30 desk.held", f"{released} desk.released")
    assert (run.message("ExC_04b").track, run.reopenings[:1]) == (track, window)


def test_a_short_outage_gives_partners_time_to_retry(day):
    run = day(*ATC, BOOK, "13:49:50 outage 13:50:20")
    assert run.messages[2] == "13:50:50 ExC_04b"
    assert (
        day(*ATC, BOOK, "13:49:50 outage 13:50:20", "13:50:50 results.published").messages
        == WARNINGS
    )


@pytest.mark.parametrize(
    ("outages", "is_held"),
    [
        (["10:00 outage 10:00:30"], False),
        (["10:00 outage 10:00:31"], True),
        (["10:00 outage 10:00:20", "10:00:20 outage 10:00:40"], True),
        (["08:00 outage 09:20"], False),
        (["08:00 outage 09:20:01"], True),
    ],
)
def test_a_long_outage_inside_the_watch_holds(day, outages, is_held):
    run = day(*outages, *ATC, BOOK)
    assert (run.session.hold is not None, run.messages == []) == (is_held, is_held)


def test_the_hold_says_what_may_have_been_missed(day):
    run = day("10:10 outage 10:40", *ATC)
    held = next(e for e in run.history if getattr(e, "cause", "") == "held")
    assert "atc.published (SI-AT, SI-HR, SI-IT)" in held.text
    assert "order_book" not in held.text


def test_catch_up_send_turns_the_hold_off(day):
    assert "11:40:30 UMM_03" in day("10:10 outage 11:40", *ATC, catch_up="send").messages


def test_closing_sends_nothing_and_ends_the_window(day):
    run = day(*ATC, BOOK, "14:10 desk.closed outcome=isolated")
    assert (run.messages[-1], run.session.outcome) == ("13:50 ExC_04b", "isolated")
    assert run.reopenings == ["bilateral 14:00-14:10"]


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        (["09:00 desk.released"], "the session is not held"),
        (["09:00 desk.held"] * 2, "the session is held already"),
        (["09:00 desk.approved message=UMM_01"], "UMM_01 needs no approval"),
        (["09:00 desk.approved message=ExC_04b"] * 2, "ExC_04b has an unused approval"),
        (["13:55 desk.skipped message=ExC_04b"], "no warning ExC_04b is waiting"),
    ],
)
def test_a_desk_input_that_cannot_apply_is_ignored(day, lines, reason):
    assert day(*ATC, BOOK, *lines, **NEEDS_APPROVAL).ignored == [reason]
