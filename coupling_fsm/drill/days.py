"""The day of a drill that is named by a message. So every rulebook has drills, with no examples."""

from dataclasses import replace
from datetime import timedelta

from coupling_fsm.errors import Mistake
from coupling_fsm.inputs import AboutMarket, Halting, Policy
from coupling_fsm.notify.samples import example_days, notices_of
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.rulebook.model.timetable import ANY_DAY
from coupling_fsm.scenario import Scenario, TimedInput, run_scenario
from coupling_fsm.verify.examples import find_example

_HALTED_FOR = timedelta(minutes=20)


def messages_with_a_drill(rulebook: Rulebook) -> list[str]:
    """All but the desk's own words, which any drill lets it practise."""
    own = {each.id for each in notices_of(rulebook) if each.wordings}
    return [each for each in rulebook.messages if each not in own]


def day_that_sends(rulebook: Rulebook, message: str) -> Scenario:
    title = f"A day that calls for {message}"
    return replace(_find(rulebook, message), title=title, description="", expect=None)


def _find(rulebook: Rulebook, message: str) -> Scenario:
    for day in example_days(rulebook).values():
        # One in which the desk acts would need the trainee to know what to do, and when.
        is_of_partners = all(
            e.input.type in rulebook.partner_events and not e.by for e in day.inputs
        )
        if is_of_partners and any(each.id == message for each in run_scenario(day).messages):
            return day
    for notice in notices_of(rulebook):
        if notice.id == message and (market := notice.market):
            halt = TimedInput(notice.at, Halting(type="continuous.halted", market=market))
            resumption = AboutMarket(type="continuous.resumed", market=market)
            pair = (halt, TimedInput(notice.at + _HALTED_FOR, resumption))
            return Scenario("", "", rulebook, None, ANY_DAY, Policy(), pair, (), None)
    if not (example := find_example(rulebook, lambda each: each.id == message)):
        raise Mistake(f"no day was found that sends {message}", "Give a scenario's file.")
    return example.day
