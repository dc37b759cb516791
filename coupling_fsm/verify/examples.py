"""Finds the simplest day that sends a message, for a rulebook whose example days do not."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from coupling_fsm.engine.effects import Message, Received
from coupling_fsm.inputs import Policy
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.model.timetable import ANY_DAY
from coupling_fsm.scenario import Scenario, TimedInput, run_scenario
from coupling_fsm.verify import moves
from coupling_fsm.verify.search import Day, Search, Share
from coupling_fsm.wording.render import Renderer

_DEPTH = 2


class Example(NamedTuple):
    """A message, and a day that sends it or offers it."""

    message: Message
    day: Scenario


def find_example(rulebook: Rulebook, is_wanted: Callable[[Message], bool]) -> Example | None:
    renderer = Renderer(rulebook)
    searches = [Search(auction, renderer) for auction in rulebook.auctions.values()]
    for depth, search in product(range(_DEPTH + 1), searches):
        for _ in search.run(Share(depth)):
            for key, day in search.example_days.items():
                if is_wanted(message := search.checks.examples[key]):
                    return Example(message, _to_its_end(rulebook, search.auction, day, message))
    return None


def _to_its_end(rulebook: Rulebook, auction: Auction, day: Day, message: Message) -> Scenario:
    """After the message, each normal event comes that would still count."""
    scenario = Scenario("", "", rulebook, auction, ANY_DAY, Policy(), day.events, (), None)
    for at, event in (each for each in moves.normal_day(auction) if each[0] > message.at):
        longer = replace(scenario, inputs=(*scenario.inputs, TimedInput(at, event)))
        received = [each for each in run_scenario(longer).effects if isinstance(each, Received)]
        scenario = scenario if received[-1].ignored_because else longer
    return scenario
