import pytest

from coupling_fsm.engine.effects import WindowChanged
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
    assert day(*ATC, BOOK, *lines, **NEEDS_APPROVAL).messages[:4] == [
        *WARNINGS,
        "13:55 NOTICE_EXTENSION",
        "14:05 ExC_04b",
    ]


def test_a_warning_waits_only_behind_a_step_that_would_change_the_track(day):
    lines = (*ATC, BOOK, "13:10 decoupling.declared scope=partial")
    warning = day(*ATC, BOOK, "13:25 desk.skipped message=UMM_01", approval=["UMM_01"])
    assert warning.messages[:2] == ["13:20 ExC_03b", "13:50 ExC_04b"]
    assert warning.waits == ["13:00 UMM_01 waits", "13:25 UMM_01 skipped"]
    assert day(*lines, approval=["ExC_04a"]).messages == ["13:00 UMM_01"]


def test_warnings_pass_a_border_that_waits_for_approval_and_final_steps_do_not(day):
    run = day(*ATC[:2], approval=["UMM_03"])
    assert run.messages == ["11:15 UMM_02", "12:20 ExC_03a"]
    assert "12:40 ExC_04a waits" in run.waits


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
    held = run.alert("held")
    assert 'ATC is published" (SI-AT, SI-HR, SI-IT)' in held.text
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


def test_a_held_warning_waits_once_and_lapses_at_its_deadline(day):
    run = day(*ATC[:2], "11:00 desk.held", "11:40 atc.published border=SI-IT", BOOK, RESULTS)
    assert run.waits == [
        "11:15 UMM_02 waits",
        "11:30 UMM_02 lapsed",
        "11:30 UMM_03 waits",
        "11:40 UMM_03 lapsed",
    ]


def test_an_outcome_ends_all_waiting_and_the_hold(day):
    run = day(*ATC, BOOK, "12:58 desk.held", "13:05 results.published")
    assert run.waits == ["13:00 UMM_01 waits", "13:05 UMM_01 lapsed"]
    assert (run.session.hold, run.session.waiting) == (None, set())


def test_a_ccp_step_that_lacks_its_approval_lapses_once_croatia_is_decoupled(day):
    run = day(ATC[0], ATC[2], "11:00 ccp.failed ccp=HR", BOOK, RESULTS, approval=["UMM_03a"])
    assert (run.messages[-1], run.waits) == ("11:30 UMM_03", [])


def test_sending_a_message_uses_its_approval_up(day):
    lines = ["09:00 decoupling.risk scope=full", "09:30 desk.approved message=ExC_03b"]
    run = day(*lines, *ATC, BOOK, "13:30 results.published", approval=["ExC_03b"])
    assert run.messages == ["10:00 ExC_03b advance", "13:00 UMM_01"]
    assert run.waits[0] == "13:20 ExC_03b waits"


def test_a_first_operator_alone_approves_nothing(day):
    run = day(*ATC, BOOK, "13:46 desk.approval_asked message=ExC_04b", **NEEDS_APPROVAL)
    assert (run.messages, run.ignored) == (WARNINGS, [])


def test_skipping_one_warning_leaves_the_other_waiting(day):
    lines = ["12:58 desk.held", "13:25 desk.skipped message=ExC_03b", "13:30 desk.released"]
    run = day(*ATC, BOOK, *lines, "13:40 results.published")
    assert run.waits == ["13:00 UMM_01 waits", "13:20 ExC_03b waits", "13:25 ExC_03b skipped"]
    assert run.messages == ["13:30 UMM_01"]


def test_preliminary_results_prove_what_an_outage_hid(day):
    lines = ["10:00 ccp.failed ccp=SI", "10:05 calculation.delayed", "10:10 outage 12:44"]
    run = day(*lines, "12:45 results.preliminary", "12:46 desk.released", RESULTS)
    assert (run.messages, run.session.outcome) == ([], "coupled")


def test_a_second_outage_is_measured_by_itself(day):
    run = day(*ATC, BOOK, "10:00 outage 10:00:20", "10:00:21 outage 10:00:41")
    assert run.session.hold is None


def test_an_outage_after_the_outcome_holds_nothing(day):
    run = day(*ATC, BOOK, RESULTS, "13:00 outage 14:00")
    assert (run.session.hold, run.alerts, run.ignored) == (None, [], [])


def test_a_deadline_whose_step_waits_moves_only_to_a_time_that_is_ahead(day):
    run = day(*ATC, BOOK, "13:55 deadline.postponed deadline=results to=13:55", **NEEDS_APPROVAL)
    assert run.ignored == ["the new time is not later than now"]


def test_another_step_that_waits_does_not_reopen_a_deadline(day):
    run = day(
        *ATC, BOOK, "12:58 desk.held", "13:00:01 deadline.postponed deadline=order_book to=13:00"
    )
    assert run.ignored == ["the deadline at 12:40 CEST has passed"]


@pytest.mark.parametrize(
    ("released", "window"), [("13:30", ["coupled 13:40-13:50"]), ("13:30:01", [])]
)
def test_a_late_exit_of_another_exchange_reopens_the_book_if_time_allows(day, released, window):
    lines = ["12:30 desk.held", "12:45 decoupling.declared scope=elsewhere borders=SI-AT"]
    run = day(*ATC, BOOK, *lines, f"{released} desk.released", "13:50 results.published")
    assert (run.message("ExC_04a").borders, run.reopenings) == (("SI-AT",), window)


def test_results_are_never_due_after_the_final_deadline(day):
    run = day(*ATC, BOOK, "13:30 desk.held", "15:20 desk.released")
    assert hhmm(run.message("ExC_04b").results_due) == "15:40"


@pytest.mark.parametrize("closed", ["13:55", "14:00"])
def test_closing_drops_a_window_that_has_not_run(day, closed):
    run = day(*ATC, BOOK, f"{closed} desk.closed outcome=isolated")
    assert run.windows == ["call 08:00-12:00"]
    dropped = [(hhmm(e.at), e.window.kind) for e in run.effects(WindowChanged) if e.dropped]
    assert dropped == [(closed, "bilateral")]


def test_a_skipped_warning_counts_as_run_though_its_span_goes_on(day):
    lines = ["12:45 calculation.delayed", "12:50 desk.skipped message=ExC_02"]
    run = day(*ATC, BOOK, *lines, RESULTS, approval=["ExC_02"])
    assert run.waits == ["12:45 ExC_02 waits", "12:50 ExC_02 skipped"]


def test_a_waiting_step_is_named_by_the_message_that_it_would_send(day):
    lines = [
        "10:00 desk.held",
        "10:40 decoupling.declared scope=partial",
        "11:20 decoupling.withdrawn",
    ]
    run = day(*ATC[:2], *lines, "11:21 atc.published border=SI-IT", BOOK, RESULTS)
    assert run.waits[0] == "10:40 ExC_05a waits"
    assert "ExC_05a is due" in run.alert("step_waits").text


def test_a_step_that_waits_behind_another_says_which(day):
    run = day(*ATC[:2], "10:40 decoupling.declared scope=partial", approval=["ExC_05a"])
    assert "UMM_02 is due, but waits: ExC_05a comes first." in [a.text for a in run.raised]


@pytest.mark.parametrize(
    ("message", "ahead", "ignored"),
    [
        ("UMM_01", True, None),
        ("UMM_01", False, "no warning UMM_01 is waiting"),
        ("ExC_04b", True, "no warning ExC_04b is coming"),
    ],
)
def test_only_a_warning_is_skipped_ahead_and_only_if_that_is_meant(day, message, ahead, ignored):
    run = day(*ATC, BOOK, f"12:58 desk.skipped message={message} ahead={ahead}")
    assert run.ignored == ([ignored] if ignored else [])
    assert any(message in each for each in run.messages) == bool(ignored)
