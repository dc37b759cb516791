import ast
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from coupling_fsm import engine, inputs
from coupling_fsm.engine import actions, conditions, core
from coupling_fsm.engine.desk import interventions
from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.what_if.forecast import forecast
from coupling_fsm.market_time import END_OF_TIME
from coupling_fsm.rulebook.model import vocabulary
from coupling_fsm.rulebook.model.events import RESERVED_TYPES
from coupling_fsm.scenario import received_inputs, run_scenario
from tests.support.days import (
    ATC,
    BOOK,
    RESULTS,
    any_days,
    approvals,
    days_with_the_desk,
    times,
    undisturbed_days,
)
from tests.support.frozen import hhmm
from tests.support.setup import at

many = settings(max_examples=200)


@many
@given(any_days, approvals)
def test_no_message_and_variant_goes_out_twice_but_for_an_exit_or_an_extension(
    day, lines, approval
):
    sent = [(m.id, m.variant) for m in day(*lines, approval=approval).effects(Message)]
    sent = [each for each in sent if {*each}.isdisjoint({"elsewhere", "NOTICE_EXTENSION"})]
    assert len(sent) == len(set(sent))


@many
@given(any_days, approvals)
def test_windows_never_overlap(day, lines, approval):
    windows = day(*lines, approval=approval).session.windows
    assert all(window.opens < window.closes for window in windows)
    assert all(first.closes <= second.opens for first, second in pairwise(windows))


@many
@given(any_days, approvals)
def test_a_decoupled_border_stays_so(day, lines, approval):
    scenario = day(*lines, approval=approval).scenario
    states = [core.begin(scenario.auction, scenario.delivery_day, approval)]
    for instant, given_input, _ in received_inputs(scenario):
        states.append(core.advance(scenario.auction, states[-1], instant).session)
        states.append(core.apply(scenario.auction, states[-1], given_input, instant).session)
    states.append(core.advance(scenario.auction, states[-1], END_OF_TIME).session)
    assert all(before.decoupled <= after.decoupled for before, after in pairwise(states))


@many
@given(undisturbed_days)
def test_an_undisturbed_day_ends_by_15_40(day, lines):
    (finished,) = [effect for effect in day(*lines).history if effect.kind == "outcome"]
    assert finished.at <= at("15:40")


@many
@given(st.integers(-3600, 3 * 3600 + 36 * 60), st.integers(31, 8 * 3600))
def test_a_normal_day_with_a_long_outage_sends_nothing_even_if_nobody_retries(day, start, length):
    since = at("09:20") + timedelta(seconds=start)
    until = max(since + timedelta(seconds=length), at("09:20:01"))
    assert day(f"{hhmm(since)} outage {hhmm(until)}", *ATC, BOOK, RESULTS).messages == []


def test_every_word_of_the_vocabulary_has_a_meaning():
    assert conditions.MEANINGS.keys() == {*vocabulary.CONDITIONS, vocabulary.FACT, vocabulary.FIELD}
    assert actions.MEANINGS.keys() == vocabulary.ACTIONS.keys()
    only_recorded = {"desk.noted", "desk.explained", "document.received"}
    assert {*interventions.HANDLERS, *only_recorded} == {
        *inputs.DESK_INPUTS,
        *inputs.SERVICE_INPUTS,
    }
    assert {*RESERVED_TYPES} == {*inputs.MARKET_EVENTS, *inputs.SERVICE_INPUTS}


@many
@given(any_days, approvals)
def test_a_session_that_only_an_input_can_move_lets_the_scheduler_sleep(day, lines, approval):
    run = day(*lines, approval=approval)
    assert core.wakes_at(run.scenario.auction, run.session) is None


@many
@given(days_with_the_desk, approvals, times)
def test_the_forecast_is_what_happens_when_nothing_more_comes(day, lines, approval, time):
    now = at(time) + timedelta(milliseconds=1)
    whole_day = day(*[line for line in lines if at(line.split()[0]) < now], approval=approval)
    so_far = run_scenario(replace(whole_day.scenario, until=now)).session
    foreseen = forecast(whole_day.scenario.auction, so_far, now)

    happened = [message for message in whole_day.effects(Message) if message.at >= now]
    assert [each.message for each in foreseen if not each.waits] == happened
    assert not {each.step.name for each in foreseen if each.waits} & whole_day.session.ran


def test_the_engine_holds_no_sentence():
    """But for docstrings, and what an `assert` or a `ValueError` tells a programmer."""

    def texts(node):
        is_for_us = (
            isinstance(node, ast.Assert)
            or getattr(getattr(node, "func", 0), "id", "") == "ValueError"
        )
        if isinstance(node, ast.Constant):
            yield node.value
        elif not (
            is_for_us or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))
        ):
            for child in ast.iter_child_nodes(node):
                yield from texts(child)

    files = Path(engine.__file__).parent.rglob("*.py")
    found = [text for file in files for text in texts(ast.parse(file.read_bytes()))]
    assert ("desk.held" in found, [each for each in found if " " in str(each)]) == (True, [])
