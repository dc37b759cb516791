"""Runs a scenario through the engine, with no clock and no waiting."""

from collections.abc import Iterable, Iterator
from heapq import merge
from typing import NamedTuple

from coupling_fsm import engine
from coupling_fsm.engine.effects import Effect, Halt, Message
from coupling_fsm.engine.session import Session
from coupling_fsm.inputs import AboutMarket, OutageBegan
from coupling_fsm.market_time import merged
from coupling_fsm.scenario.model import Scenario, TimedInput, in_order


class Run(NamedTuple):
    """The session at a scenario's end, and all of its effects."""

    session: Session | None
    effects: list[Effect]

    @property
    def messages(self) -> list[Message]:
        return [effect for effect in self.effects if isinstance(effect, Message)]


def run_scenario(scenario: Scenario) -> Run:
    inputs = received_inputs(scenario)
    of_markets = list(_run_markets(scenario, inputs))
    if not (auction := scenario.auction):
        return Run(None, of_markets)
    approval = scenario.rulebook.needing_approval(scenario.policy.approval)
    session = engine.begin(auction, scenario.delivery_day, approval)
    history: list[Effect] = []
    for at, given, by in inputs:
        if not isinstance(given, AboutMarket):
            session, effects = engine.apply(auction, session, given, at, by)
            history += effects
    session, effects = engine.advance(auction, session, scenario.until)
    return Run(session, list(merge(of_markets, history + effects, key=lambda effect: effect.at)))


def _run_markets(scenario: Scenario, inputs: Iterable[TimedInput]) -> Iterator[Effect]:
    standing: dict[str, Halt | None] = {}
    for at, event, _ in inputs:
        if isinstance(event, AboutMarket):
            before = standing.get(event.market)
            standing[event.market], effects = engine.apply_to_market(
                scenario.rulebook, before, event, at
            )
            yield from effects


def received_inputs(scenario: Scenario) -> list[TimedInput]:
    """The outages' edges, and the inputs that no outage swallows, in the order that they apply."""
    outages = merged(scenario.outages)
    edges = [TimedInput(since, OutageBegan(since=since)) for since, _ in outages]
    edges += [TimedInput(until, scenario.policy.end_of_outage()) for _, until in outages]
    heard = [t for t in scenario.inputs if not any(o.since <= t.at < o.until for o in outages)]
    return in_order(edges + heard)
