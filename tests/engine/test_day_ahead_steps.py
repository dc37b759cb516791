import pytest

from coupling_fsm.engine.effects import ShadowAuctionChanged, TimelineChanged, WindowChanged
from tests.support.days import ATC, BOOK, RESULTS
from tests.support.frozen import hhmm
from tests.support.setup import at

NO_CROATIA = [ATC[0], ATC[2]]
NO_ITALY = ATC[:2]


@pytest.mark.parametrize(
    ("arrives", "messages"),
    [
        ("11:15", []),
        ("11:15:01", ["11:15 UMM_02"]),
        ("11:30", ["11:15 UMM_02"]),
        ("11:30:01", ["11:15 UMM_02", "11:30 UMM_03"]),
    ],
)
def test_atc_exactly_on_a_deadline_is_on_time(day, arrives, messages):
    assert (
        day(*NO_CROATIA, f"{arrives} atc.published border=SI-HR", BOOK, RESULTS).messages
        == messages
    )


def test_losing_every_border_leaves_the_track_coupled(day):
    lost = day(BOOK, RESULTS)
    assert lost.message("UMM_03").borders == ("SI-AT", "SI-HR", "SI-IT")
    assert lost.session.outcome == "coupled"


def test_atc_for_a_decoupled_border_is_ignored(day):
    late = day(*NO_CROATIA, "11:40 atc.published border=SI-HR", BOOK, RESULTS)
    assert late.ignored == ["SI-HR is decoupled"]
    assert late.session.decoupled == {"SI-HR"}


def test_a_ccp_failure_is_announced_as_soon_as_its_span_allows(day):
    recovered = day(*ATC, "11:21:07 ccp.failed ccp=SI", "11:30 ccp.recovered ccp=SI", BOOK, RESULTS)
    assert recovered.messages == ["11:21:07 UMM_02a"]


def test_one_ccp_recovering_does_not_mend_the_other(day):
    failures = ["11:00 ccp.failed ccp=SI", "11:00 ccp.failed ccp=HR", "11:20 ccp.recovered ccp=HR"]
    assert day(*ATC, *failures, BOOK, RESULTS).messages == ["11:15 UMM_02a", "11:30 UMM_03a"]


def test_a_border_lost_for_two_causes_has_one_shadow_auction(day):
    both = day(*NO_CROATIA, "11:00 ccp.failed ccp=HR", BOOK, RESULTS)
    assert both.messages[-2:] == ["11:30 UMM_03", "11:30 UMM_03a"]
    assert [(a.border, hhmm(a.results_due)) for a in both.session.shadow_auctions] == [
        ("SI-HR", "11:55")
    ]


@pytest.mark.parametrize(
    ("lines", "track", "window", "results_due"),
    [
        ([*ATC], "isolated", "isolated 12:40-13:00", "13:10"),
        ([*ATC, "12:30 bilateral.available"], "bilateral", "bilateral 12:50-13:00", "13:30"),
        ([*NO_ITALY, "12:30 bilateral.available"], "isolated", "isolated 12:40-13:00", "13:10"),
        (
            [*ATC, BOOK, "12:44:10 decoupling.declared scope=partial"],
            "bilateral",
            "bilateral 12:55-13:05",
            "13:35",
        ),
    ],
)
def test_a_partial_leave(day, lines, track, window, results_due):
    left = day(*lines)
    message = left.message("ExC_04a")
    assert (message.track, message.details["bilateral"]) == (track, track == "bilateral")
    assert (left.reopenings[0], hhmm(message.results_due)) == (window, results_due)


@pytest.mark.parametrize(
    ("word", "window", "results_due"),
    [
        ("available", "bilateral 14:00-14:20", "14:50"),
        ("unavailable", "isolated 14:00-14:20", "14:30"),
    ],
)
def test_a_full_leave(day, word, window, results_due):
    left = day(*ATC, BOOK, f"13:30 bilateral.{word}")
    assert (left.reopenings[0], hhmm(left.message("ExC_04b").results_due)) == (window, results_due)
    assert {hhmm(auction.results_due) for auction in left.session.shadow_auctions} == {"13:58"}


def test_a_declared_full_decoupling_waits_for_its_deadline_and_says_so(day):
    declared = day(*ATC, BOOK, "13:10 decoupling.declared scope=full")
    assert "13:50 ExC_04b" in declared.messages
    assert "13:10 declaration_pending" in declared.alerts


@pytest.mark.parametrize(
    ("lost_at", "reopenings", "results_due"),
    [
        ("11:44", [], "12:10"),
        ("11:44:01", ["isolated 12:00-12:05"], "12:10"),
        ("12:10", ["isolated 12:10-12:30"], "12:35"),
    ],
)
def test_isolating_never_cuts_the_call_window(day, lost_at, reopenings, results_due):
    isolated = day(*ATC, "10:30 decoupling.declared scope=full", f"{lost_at} bilateral.unavailable")
    assert isolated.windows == ["call 08:00-12:00", *reopenings]
    assert hhmm(isolated.message("BSP_02").results_due) == results_due


def test_isolating_ends_the_bilateral_window_and_starts_no_shadow_auction(day):
    isolated = day(*ATC, BOOK, "14:07:30 bilateral.unavailable")
    assert isolated.reopenings == ["bilateral 14:00-14:07:30", "isolated 14:08-14:28"]
    assert [auction.border for auction in isolated.session.shadow_auctions] == ["SI-AT", "SI-HR"]


@pytest.mark.parametrize(
    ("postponement", "decouples_at", "reason"),
    [
        ("13:50 deadline.postponed deadline=results to=14:10", "14:10", None),
        (
            "13:40 deadline.postponed deadline=results to=14:10:01",
            "13:50",
            "cannot move past 14:10",
        ),
        ("13:40 deadline.postponed deadline=results to=13:50", "13:50", "not later than"),
        ("12:41 deadline.postponed deadline=order_book to=12:50", "13:50", "has passed"),
    ],
)
def test_postponing(day, postponement, decouples_at, reason):
    postponed = day(*ATC, BOOK, postponement)
    assert f"{decouples_at} ExC_04b" in postponed.messages
    assert [reason in ignored for ignored in postponed.ignored] == ([True] if reason else [])


@pytest.mark.parametrize(
    ("results", "reason"),
    [
        ("14:19:59 results.published source=bilateral", "the gate at 14:20 CEST has not closed"),
        ("14:30 results.published", "the results are coupled, but the session is bilateral"),
    ],
)
def test_results_that_cannot_apply_are_ignored(day, results, reason):
    assert day(*ATC, BOOK, results).ignored == [reason]


def test_only_a_shadow_auction_outlives_the_outcome(day):
    after = ["13:00 shadow_auction.published border=SI-HR", "13:01 ccp.failed ccp=SI"]
    ended = day(*NO_CROATIA, BOOK, RESULTS, *after)
    assert ended.session.shadow_auctions[0].stage == "published"
    assert ended.ignored == ["the session has ended, with the outcome coupled"]


def test_each_procedure_has_its_own_timeline(day):
    bad = day(*NO_CROATIA, BOOK, "13:05 results.published")
    assert [(e.at, e.subject, e.after) for e in bad.effects(TimelineChanged)] == [
        (at("10:20"), "capacity", "backup"),
        (at("11:30"), "capacity", "fallback"),
        (at("12:56"), "results", "backup"),
    ]


def test_a_calculation_that_recovers_in_time_is_never_announced(day):
    problem = ["12:30 calculation.delayed", "12:42 calculation.recovered"]
    assert day(*ATC, BOOK, *problem, RESULTS).messages == []


def test_both_deadlines_can_be_postponed_on_one_day(day):
    postponements = [
        "12:30 deadline.postponed deadline=results to=14:00",
        "12:35 deadline.postponed deadline=order_book to=12:55",
    ]
    assert "14:00 ExC_04b" in day(*ATC, *postponements, "12:50 order_book.sent").messages


def test_postponing_twice_does_not_move_the_limit(day):
    twice = [f"13:40 deadline.postponed deadline=results to={to}" for to in ("14:05", "14:15")]
    assert day(*ATC, BOOK, *twice).ignored == ["the deadline cannot move past 14:10 CEST"]


def test_a_deadline_is_not_postponed_to_itself(day):
    run = day(*ATC, BOOK, "13:50 deadline.postponed deadline=results to=13:50")
    assert run.ignored == ["the new time is not later than the deadline at 13:50 CEST"]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("14:00 decoupling.withdrawn", "the session is on the bilateral track"),
        ("14:00 shadow_auction.published border=SI-IT", "SI-IT has no shadow auction"),
    ],
)
def test_an_event_that_does_not_fit_the_track_is_ignored(day, line, reason):
    assert day(*ATC, BOOK, line).ignored == [reason]


def test_a_shadow_auction_is_published_once(day):
    published = [f"{time} shadow_auction.published border=SI-HR" for time in ("12:00", "12:01")]
    changes = day(*NO_CROATIA, *published, BOOK, RESULTS).effects(ShadowAuctionChanged)
    assert [(hhmm(change.at), change.auction.stage) for change in changes] == [
        ("11:30", "running"),
        ("11:55", "overdue"),
        ("12:00", "published"),
    ]


def test_results_on_the_gate_are_on_time(day):
    run = day(*ATC, BOOK, "14:20 results.published source=bilateral")
    assert (run.ignored, run.session.outcome) == ([], "bilateral")


def test_a_window_that_opens_as_the_call_window_closes_is_no_overlap(day):
    run = day(*ATC, "10:30 decoupling.declared scope=full", "11:50 bilateral.unavailable")
    assert (run.reopenings, run.alerts_of("windows_overlap")) == (["isolated 12:00-12:10"], [])


def test_a_window_that_is_ended_early_closes_before_the_next_is_announced(day):
    run = day(*ATC, BOOK, "14:07:30 bilateral.unavailable")
    changes = [(hhmm(e.at), e.window.kind, e.window.stage) for e in run.effects(WindowChanged)]
    assert changes[2:] == [
        ("13:50", "bilateral", "announced"),
        ("14:00", "bilateral", "open"),
        ("14:07:30", "bilateral", "closed"),
        ("14:07:30", "isolated", "announced"),
        ("14:08", "isolated", "open"),
        ("14:28", "isolated", "closed"),
    ]
