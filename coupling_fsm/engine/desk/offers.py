"""Offers: messages that the rulebook gets ready, and that only the desk can send."""

from datetime import timedelta

from coupling_fsm.engine import messages
from coupling_fsm.engine.conditions import holds
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.engine.session import Offer
from coupling_fsm.inputs import AboutMessage, Event

_LASTS_AFTER_THE_OUTCOME = timedelta(hours=1)
"""Nothing more happens that could end it, and it would be stale by the next day."""


def make(evaluation: Evaluation, event: Event) -> None:
    """Offer what the event in hand calls for, in place of any earlier offer of that message."""
    for name, rule in evaluation.auction.offers.items():
        if rule.after == event.type and holds(evaluation, rule.conditions + rule.lasts_while):
            told = tuple(messages.of_the_event(evaluation, rule.carries).items())
            session = evaluation.session
            others = (each for each in session.offers if each.message != rule.send)
            ends_at = evaluation.now + _LASTS_AFTER_THE_OUTCOME if session.outcome else None
            stood, origin = (
                (session.track, session.outcome),
                (event.fingerprint, evaluation.operator),
            )
            offer = Offer(name, rule.send, told, *stood, ends_at, *origin)
            evaluation.update(offers=(*others, offer))


def review(evaluation: Evaluation) -> None:
    """Drop each offer that may no longer be true."""
    session, rules = evaluation.session, evaluation.auction.offers
    standing = tuple(
        each
        for each in session.offers
        if (each.track, each.outcome) == (session.track, session.outcome)
        and not (each.ends_at and each.ends_at <= evaluation.now)
        and holds(evaluation, rules[each.name].lasts_while)
    )
    evaluation.update(offers=standing)


def send(evaluation: Evaluation, given: AboutMessage) -> None:
    offer = dismiss(evaluation, given)
    rule = evaluation.auction.offers[offer.name]
    carried = messages.carried(evaluation, rule.carries, offer.details)
    because = (Reason("operator_sent"),)
    messages.send(
        evaluation,
        rule.send,
        rests_on=offer.fingerprint,
        source=rule.source,
        because=because,
        **carried,
    )


def dismiss(evaluation: Evaluation, given: AboutMessage) -> Offer:
    review(evaluation)
    offers = evaluation.session.offers
    if not (offer := next((each for each in offers if each.message == given.message), None)):
        raise Ignored("not_offered", message=given.message)
    evaluation.update(offers=tuple(each for each in offers if each is not offer))
    return offer


def sending_of(offer: Offer) -> AboutMessage:
    """The input that sends it."""
    return AboutMessage(type="desk.offer_sent", message=offer.message)
