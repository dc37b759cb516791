"""The meaning of each condition in the rulebook's vocabulary."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

from coupling_fsm.engine import facts
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.market_time import round_up_to_minute
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.declarations import FLAG
from coupling_fsm.rulebook.model.vocabulary import FACT, FIELD, Case, Clause, DecoupledBy, Values

T = TypeVar("T")


def holds(evaluation: Evaluation, conditions: Iterable[Clause]) -> bool:
    for clause in conditions:  # noqa: SIM110 - the engine's hottest loop, and `all` is slower
        if not MEANINGS[clause.word](evaluation, *clause.arguments):
            return False
    return True


def choose(evaluation: Evaluation, cases: Iterable[Case[T]]) -> T | None:
    return next((case.then for case in cases if holds(evaluation, case.conditions)), None)


def _just_decoupled(evaluation: Evaluation, which: DecoupledBy) -> bool:
    return which.border in evaluation.just_decoupled.get(which.by, ())


MEANINGS: Mapping[str, Callable[..., bool]] = {
    "all": holds,
    "any": lambda evaluation, conditions: any(holds(evaluation, [clause]) for clause in conditions),
    "not": lambda evaluation, conditions: not holds(evaluation, conditions),
    "atc_missing": lambda evaluation: bool(evaluation.borders_lacking_atc),
    "no_atc_at_all": lambda evaluation: (
        evaluation.borders_lacking_atc == evaluation.coupled_borders
    ),
    "has_atc": lambda evaluation, border: (
        border in evaluation.session.atc | evaluation.session.unfed
    ),
    "coupled": lambda evaluation, border: border not in evaluation.session.decoupled,
    "just_decoupled": _just_decoupled,
    "book_missing": lambda evaluation: bool(evaluation.missing_books),
    "our_book_missing": lambda evaluation: evaluation.auction.our_party in evaluation.missing_books,
    "no_final_results": lambda evaluation: evaluation.awaits_results,
    FACT: facts.holds,
    FIELD: facts.field_holds,
    "is_news": lambda evaluation: evaluation.session != evaluation.before,
    "warned": lambda evaluation: bool(evaluation.session.sent & evaluation.auction.warnings),
    "track": lambda evaluation, tracks: evaluation.session.track in tracks,
    "ran": lambda evaluation, step: step in evaluation.session.ran,
    "sent": lambda evaluation, message: message in evaluation.session.sent,
    "possible": lambda evaluation, track: holds(
        evaluation, evaluation.auction.tracks[track].possible_if
    ),
    "before": lambda evaluation, time: evaluation.now < evaluation.time(time),
    "after": lambda evaluation, time: evaluation.now > evaluation.time(time),
    "t_before": lambda evaluation, time: round_up_to_minute(evaluation.now) < evaluation.time(time),
    "later": lambda evaluation, times: evaluation.time(times[0]) > evaluation.time(times[1]),
}

UNCONDITIONAL = (Clause("no_final_results"),)
"""What a step with no `if` rests on, since no step runs after the outcome."""


def reasons_in(evaluation: Evaluation, conditions: Iterable[Clause]) -> Iterator[Reason]:
    """Those of the conditions that hold, less the ones that are too technical to be a reason."""
    for clause in (each for each in conditions if holds(evaluation, [each])):
        if clause.word in ("all", "any"):
            yield from reasons_in(evaluation, clause.arguments[0])
        elif clause.word == "not":
            yield from _denials(evaluation.auction, clause.arguments[0])
        elif clause.word == FACT:
            test = clause.arguments[0]
            held = tuple(facts.matching(evaluation, test))
            yield fact_as_reason(evaluation.auction, Values(test.name, held))
        elif clause.word == "atc_missing":
            yield Reason("no_atc", names=evaluation.borders_lacking_atc)
        elif clause.word == "book_missing":
            yield Reason("no_book", names=evaluation.missing_books)
        elif clause.word == "our_book_missing":
            yield Reason("no_book", names=(evaluation.auction.our_party,))
        elif clause.word == "no_final_results":
            yield Reason("no_results", track=evaluation.session.track)


def fact_as_reason(auction: Auction, test: Values, *, is_denied: bool = False) -> Reason:
    fact = auction.terms.facts[test.name]
    if fact.kind == FLAG:
        why = "flag_not_set" if is_denied else "flag_set"
    else:
        why = "fact_fails" if is_denied else "fact_holds"
    text = fact.otherwise if is_denied else fact.means
    return Reason(why, name=test.name, names=test.values, text=text or "")


def _denials(auction: Auction, denied: Iterable[Clause]) -> Iterator[Reason]:
    for clause in denied:
        if clause.word == FACT:
            yield fact_as_reason(auction, clause.arguments[0], is_denied=True)
        elif clause.word == "coupled":
            yield Reason("decoupled", name=clause.arguments[0])
