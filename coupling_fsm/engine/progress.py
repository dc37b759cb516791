"""Says how far each of a session's procedures has got."""

from typing import Literal, NamedTuple

from coupling_fsm.engine.conditions import holds
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.engine.session import Session
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.names import NO_RESULTS
from coupling_fsm.rulebook.model.timeline import Procedure


class Progress(NamedTuple):
    """One procedure. Its timeline alone would not tell, since it stays there once it is done."""

    procedure: str
    timeline: str
    stage: Literal["awaited", "late", "done", "no_longer_awaited"]


def progress_of(auction: Auction, session: Session) -> list[Progress]:
    evaluation, found = Evaluation(auction, session, session.clock), []
    for name, timeline in session.timelines:
        rule = auction.procedures[name]
        if _has_come(evaluation, rule):
            found.append(Progress(name, timeline, "done"))
        elif session.outcome or not holds(evaluation, rule.missed_if):
            found.append(Progress(name, timeline, "no_longer_awaited"))
        else:
            is_late = timeline != auction.timelines[0].name
            found.append(Progress(name, timeline, "late" if is_late else "awaited"))
    return found


def _has_come(evaluation: Evaluation, rule: Procedure) -> bool:
    session, terms = evaluation.session, evaluation.auction.terms
    if rule.awaits == "atc.published":
        return session.atc.issuperset(terms.borders)
    if rule.awaits == "order_book.sent":
        return session.books.issuperset(terms.parties)
    if rule.missed_if:
        return not holds(evaluation, rule.missed_if)
    return session.outcome not in (None, NO_RESULTS)
