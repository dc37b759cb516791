"""What a session will do if nothing more comes, found by running it ahead."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from coupling_fsm.engine import core
from coupling_fsm.engine.effects import Message, StepChanged
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.engine.session import Session
from coupling_fsm.market_time import DAWN_OF_TIME, END_OF_TIME, TICK
from coupling_fsm.rulebook import inputs
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.timeline import Step
from coupling_fsm.rulebook.times import RelativeTime


@dataclass(frozen=True)
class ForecastStep:
    step: Step
    message: Message
    """For a step that waits, the message that it would send if nothing stopped it."""
    waits: bool


def forecast(auction: Auction, session: Session, now: datetime) -> list[ForecastStep]:
    session = core.advance(auction, session, now).session
    effects = core.advance_unwatched(auction, session, END_OF_TIME).effects
    sent = {each.step: each for each in effects if isinstance(each, Message)}
    waiting = {step.number for step in auction.steps if step.name in session.waiting}
    waiting |= {e.number for e in effects if isinstance(e, StepChanged) and e.change == "waits"}

    stopped = {}
    if waiting - sent.keys():
        freed = core.advance_unwatched(auction, _unobstructed(session, now), END_OF_TIME).effects
        stopped = {m.step: m for m in freed if isinstance(m, Message) and m.step in waiting}
    by_number = {step.number: step for step in auction.steps}
    found = [
        ForecastStep(by_number[number], message, waits=number not in sent)
        for number, message in (stopped | sent).items()
        if number is not None
    ]
    return sorted(found, key=lambda each: (each.message.at, each.step.number))


def averted_by(
    auction: Auction, session: Session, now: datetime, foreseen: ForecastStep
) -> list[inputs.Input]:
    """Events that together would stop the step if they came at its very instant.

    Each is tried on the engine. Final results stop any step, so they are the last resort.
    """
    at = foreseen.message.at
    start = _unobstructed(session, now) if foreseen.waits else session
    before = core.advance_unwatched(auction, start, at).session.but({"clock": at})

    def stop_it(events: Sequence[inputs.Input]) -> bool:
        state = before
        for event in events:
            state = core.apply(auction, state, event, at).session
        return (
            foreseen.step.name not in core.advance_unwatched(auction, state, at + TICK).session.ran
        )

    remedies = _remedies(Evaluation(auction, before, at), foreseen.step)
    needed = [event for event in remedies if event.type in auction.event_types]
    if needed and stop_it(needed):
        for event in list(needed):
            if stop_it(others := [other for other in needed if other is not event]):
                needed = others
        return needed
    results: list[inputs.Input] = [inputs.Results(type="results.published", source=before.track)]
    return results if stop_it(results) else []


def postponable_deadline(auction: Auction, step: Step) -> str | None:
    deadlines = auction.terms.postponable.items()
    return next((name for name, rule in deadlines if step.at == RelativeTime(rule.time)), None)


def _unobstructed(session: Session, now: datetime) -> Session:
    return replace(
        session,
        hold=None,
        needs_approval=frozenset(),
        outage=None,
        grace_until=DAWN_OF_TIME,
        clock=max(now, session.clock),
        unsettled=True,
    )


def _remedies(evaluation: Evaluation, step: Step) -> Iterator[inputs.Input]:
    session = evaluation.session
    yield from (
        inputs.AboutBorder(type="atc.published", border=b) for b in evaluation.borders_lacking_atc
    )
    yield from (inputs.AboutBook(type="order_book.sent", party=p) for p in evaluation.missing_books)
    yield from (inputs.AboutCcp(type="ccp.recovered", ccp=c) for c in sorted(session.failed_ccps))
    if session.calculation_problem:
        yield inputs.Input(type="calculation.recovered")
    if "preliminary_results" in step.words:
        yield inputs.Results(type="results.preliminary", source=session.track)
    if session.link == "unavailable":
        yield inputs.Input(type="bilateral.available")
    if session.risk or session.declared:
        yield inputs.Input(type="decoupling.withdrawn")
