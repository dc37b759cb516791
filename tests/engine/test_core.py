"""The entry points that the service and `verify` use, and a scenario does not."""

import gc
from datetime import date

import pytest

from coupling_fsm import inputs
from coupling_fsm.engine import advance_unwatched, core, schedule, windows
from coupling_fsm.engine.effects import Message, StepChanged
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.inputs.parsing import parse_typed_input
from tests.support.days import ATC, BOOK, RESULTS
from tests.support.frozen import hhmm
from tests.support.setup import at
from tests.support.words import raised, words

ITALY = inputs.Event.of("atc.published", border="SI-IT")


@pytest.fixture
def da(rulebook):
    return rulebook.auctions["da"]


@pytest.mark.parametrize(
    ("lines", "now", "step"),
    [
        ([], "09:00", (at("11:15"), "UMM_02")),
        (["10:50 ccp.failed ccp=SI"], "11:00", (at("11:15"), "UMM_02")),
        (["10:05 decoupling.declared scope=partial"], "10:10", (at("10:30"), "ExC_05a")),
        (ATC, "11:00", (at("12:20"), "ExC_03a")),
        (["11:00 desk.held"], "11:20", (at("11:30"), "UMM_03")),
        (
            [*ATC, BOOK, "12:30 decoupling.declared scope=partial"],
            "12:31",
            (at("12:40"), "ExC_04a"),
        ),
        ([*ATC, BOOK, RESULTS], "13:00", None),
    ],
)
def test_the_next_step_is_the_first_that_is_not_yet_due(day, da, lines, now, step):
    assert core.next_step(da, day(*lines).until(now)) == step


def test_a_session_wakes_for_an_alert_but_a_search_need_not(day, da):
    session = day().until("11:00")
    assert (core.wakes_at(da, session), core.quiet_until(da, session)) == (at("11:10"), at("11:15"))


def test_a_session_that_has_ended_never_wakes(day, da):
    assert core.wakes_at(da, day(*ATC, BOOK, RESULTS).until("12:57")) is None


@pytest.mark.parametrize("advance", [core.advance, advance_unwatched])
def test_a_step_runs_only_once_the_clock_has_passed_it(day, da, advance):
    session = day().until("11:00")
    assert advance(da, session, at("11:15")).session.sent == set()
    later = advance(da, session, at("11:15:01"))
    assert [e.id for e in later.effects if isinstance(e, Message)] == ["UMM_02"]


def test_an_input_cannot_come_at_an_instant_that_is_over(day, da):
    with pytest.raises(ValueError, match="is over"):
        core.apply(da, day().until("11:15:01"), ITALY, at("11:15"))


def test_trying_an_event_applies_it_without_a_record(day, da):
    waiting = day(*ATC[:2], "11:00 desk.held").until("11:40")
    session, effects = core.try_event(da, waiting, ITALY, at("11:40"))
    assert session == core.apply(da, waiting, ITALY, at("11:40")).session
    assert effects == [StepChanged(at("11:40"), 7, "UMM_03", "lapsed")]


def test_trying_an_event_that_cannot_apply_gives_nothing(day, da):
    assert core.try_event(da, day().until("11:40"), ITALY, at("11:40")) is None


def test_approvals_can_be_required_of_a_session_that_has_begun(day, da):
    required = inputs.ApprovalRequired(messages=("UMM_03",))
    session = core.apply(da, day().until("11:00"), required, at("11:00")).session
    assert core.advance(da, session, at("11:31")).session.sent == {"UMM_02"}


def test_the_time_before_a_first_start_is_a_long_outage(day, da):
    session = core.begin(da, day().scenario.delivery_day)
    ended = inputs.OutageEnded(grace_seconds=30, may_hold=True)
    for given in (inputs.OutageBegan(), ended):
        session = core.apply(da, session, given, at("09:30")).session
    (held,) = core.advance(da, session, at("09:31")).effects
    held = raised(held)
    assert (held.cause, "was down until 2021-" in held.text) == ("held", True)


def test_an_outage_that_never_began_cannot_end(day, da):
    ended = inputs.OutageEnded(grace_seconds=30, may_hold=True)
    for session in (day().until("10:00"), day("09:00 outage 09:01").until("10:00")):
        (received,) = core.apply(da, session, ended, at("10:00")).effects
        assert words(received.ignored_because) == "there is no outage"


def test_an_outage_that_is_reported_twice_counts_from_its_start(day, da):
    session = day().until("10:00")
    for time in ("10:00", "10:05"):
        session = core.apply(da, session, inputs.OutageBegan(since=at(time)), at(time)).session
    ended = inputs.OutageEnded(grace_seconds=30, may_hold=True)
    assert core.apply(da, session, ended, at("10:05:10")).session.hold


@pytest.mark.parametrize(("again", "is_held"), [("10:00:20", True), ("10:00:21", False)])
def test_outages_that_touch_are_one(day, da, again, is_held):
    session = day("10:00 outage 10:00:20").until("10:00:20")
    session = core.apply(da, session, inputs.OutageBegan(since=at(again)), at(again)).session
    ended = inputs.OutageEnded(grace_seconds=30, may_hold=True)
    assert bool(core.apply(da, session, ended, at("10:00:40")).session.hold) == is_held


def test_a_translation_replaces_the_notice_in_its_own_language_alone(day, da):
    notice = parse_typed_input(
        da,
        day().scenario.delivery_day,
        "desk.announced",
        {"text": "Slow", "translations": {"sl": {"text": "Počasi"}}},
    )
    _, message = core.apply(da, day().until("09:00"), notice, at("09:00")).effects
    assert message.wordings == {"en": ("Slow", None), "sl": ("Počasi", None)}


def test_a_postponement_makes_its_waiting_step_lapse_at_once(day, da):
    waiting = day(*ATC, BOOK, approval=["ExC_04b"]).until("13:55")
    later = parse_typed_input(
        da, waiting.delivery_day, "deadline.postponed", {"deadline": "results", "to": "14:05"}
    )
    effects = core.try_event(da, waiting, later, at("13:55")).effects
    assert effects == [StepChanged(at("13:55"), 16, "ExC_04b", "lapsed")]


def test_an_ignored_event_leaves_nothing_for_the_garbage_collector(da):
    session = core.advance(da, core.begin(da, date(2021, 10, 13)), at("11:40")).session
    gc.collect()
    received, *_ = core.apply(da, session, ITALY, at("11:40")).effects
    assert (bool(received.ignored_because), gc.collect()) == (True, 0)


def test_a_withdrawal_forgets_the_borders_that_were_declared(day):
    declared = "09:00 decoupling.declared scope=elsewhere borders=SI-IT"
    assert day(declared).until("09:01").values_of("declared_borders") == ("SI-IT",)
    assert day(declared, "09:02 decoupling.withdrawn").session.facts == frozenset()


def test_the_upcoming_steps_follow_the_session_and_the_clock(day):
    run = day(*ATC, BOOK)
    evaluation = Evaluation(run.scenario.auction, day().until("09:00"), at("11:00"))

    def first():
        return hhmm(min(instant for instant, _ in schedule.upcoming(evaluation)))

    assert first() == "11:15"
    evaluation.now = at("11:20")
    assert first() == "11:30"
    evaluation.update(atc=run.session.atc)
    assert first() == "12:20"


@pytest.mark.parametrize(("closes", "kinds"), [("15:35", ["call", "late"]), ("15:36", ["call"])])
def test_a_short_window_is_dropped_only_if_the_cut_off_shortens_it(day, closes, kinds):
    run = day(*ATC, BOOK)
    evaluation = Evaluation(run.scenario.auction, run.until("12:30"), at("15:31"))
    windows.reopen(evaluation, "late", at("15:32"), at(closes))
    assert [window.kind for window in evaluation.session.windows] == kinds


def test_an_alert_that_is_due_at_the_sessions_very_clock_is_not_passed_over(day):
    run = day()
    session = run.until("11:09").but({"clock": at("11:10")})
    assert core.wakes_at(run.scenario.auction, session) == at("11:10")
