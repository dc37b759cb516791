"""A scenario through the engine, with no clock and no waiting."""

from collections.abc import Iterable

from coupling_fsm.engine import core
from coupling_fsm.engine.effects import Effect
from coupling_fsm.market_time import END_OF_TIME
from coupling_fsm.rulebook.inputs import OutageBegan
from coupling_fsm.scenario.model import Scenario, Span, Timed


def run_scenario(scenario: Scenario) -> core.Change:
    auction = scenario.auction
    session = core.begin(auction, scenario.delivery_day, scenario.policy.approval)
    history: list[Effect] = []
    for at, given in received_inputs(scenario):
        session, effects = core.apply(auction, session, given, at)
        history += effects
    session, effects = core.advance(auction, session, END_OF_TIME)
    return core.Change(session, history + effects)


def received_inputs(scenario: Scenario) -> list[Timed]:
    """The outages' edges, and the inputs that no outage swallows, in the order that they apply."""
    outages = _merged(scenario.outages)
    edges = [Timed(since, OutageBegan(since=since)) for since, _ in outages]
    edges += [Timed(until, scenario.policy.end_of_outage()) for _, until in outages]
    heard = [t for t in scenario.inputs if not any(o.since <= t.at < o.until for o in outages)]
    return sorted(edges + heard, key=lambda timed: timed.at)


def _merged(outages: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for outage in sorted(outages):
        if merged and outage.since <= merged[-1].until:
            merged[-1] = Span(merged[-1].since, max(merged[-1].until, outage.until))
        else:
            merged.append(outage)
    return merged
