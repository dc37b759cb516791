"""What the market should hear, worked out from the partners' log and from nothing that we store."""

from coupling_fsm.engine import as_it_stands
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.engine.what_if.forecast import averted_by, forecast
from coupling_fsm.inputs import Event, Policy
from coupling_fsm.market_time import END_OF_TIME
from coupling_fsm.rulebook.loading import load_named
from coupling_fsm.rulebook.loading.layers import DEFAULT_RULEBOOK
from coupling_fsm.scenario import Scenario, TimedInput, run_scenario

RULEBOOK = load_named(DEFAULT_RULEBOOK, None)

HALT_AND_RESUMPTION = [
    Event.of(f"continuous.{each}", market="local") for each in ("halted", "resumed")
]


def ideal_run(session, log, until=END_OF_TIME):
    """The session of a service that hears each event at the moment when it is first sent."""
    name, day = session
    its_own = [each for each in log if (each.auction, each.day) == session]
    inputs = sorted((TimedInput(r.sent_at, r.event) for r in its_own), key=lambda each: each.at)
    auction = RULEBOOK.auctions[name]
    return run_scenario(Scenario("", "", RULEBOOK, auction, day, Policy(), inputs, (), None, until))


def is_still_true(session, log, message, now):
    ran = ideal_run(session, log, now).session
    return not isinstance(as_it_stands(RULEBOOK.auctions[session[0]], ran, message, now), Reason)


def next_step(session, log, now):
    """The next step if nothing more is sent, and the events that would avert it."""
    about = (RULEBOOK.auctions[session[0]], ideal_run(session, log, now).session, now)
    step = next(iter(forecast(*about)), None)
    return step and (step, averted_by(*about, step))
