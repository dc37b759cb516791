"""The meaning of each condition in the rulebook's vocabulary."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from coupling_fsm.engine.turn import Turn
from coupling_fsm.rulebook.vocabulary import Case, Clause, DecoupledBy

T = TypeVar("T")


def holds(turn: Turn, conditions: Iterable[Clause]) -> bool:
    for clause in conditions:  # noqa: SIM110 - the engine's hottest loop, and `all` is slower
        if not MEANINGS[clause.word](turn, *clause.arguments):
            return False
    return True


def choose(turn: Turn, cases: Iterable[Case[T]]) -> T | None:
    return next((case.then for case in cases if holds(turn, case.conditions)), None)


def _just_decoupled(turn: Turn, which: DecoupledBy) -> bool:
    return which.border in turn.just_decoupled.get(which.by, ())


MEANINGS: Mapping[str, Callable[..., bool]] = {
    "all": holds,
    "any": lambda turn, conditions: any(holds(turn, [clause]) for clause in conditions),
    "not": lambda turn, conditions: not holds(turn, conditions),
    "atc_missing": lambda turn: bool(turn.borders_lacking_atc),
    "has_atc": lambda turn, border: border in turn.session.atc,
    "coupled": lambda turn, border: border not in turn.session.decoupled,
    "just_decoupled": _just_decoupled,
    "book_missing": lambda turn: bool(turn.missing_books),
    "ccp_failure": lambda turn: bool(turn.session.failed_ccps),
    "calculation_problem": lambda turn: turn.session.calculation_problem,
    "preliminary_results": lambda turn: turn.session.preliminary_results,
    "risk": lambda turn, scopes: turn.session.risk in scopes,
    "declared": lambda turn, scopes: turn.session.declared in scopes,
    "link": lambda turn, word: turn.session.link == word,
    "track": lambda turn, tracks: turn.session.track in tracks,
    "ran": lambda turn, step: step in turn.session.ran,
    "sent": lambda turn, message: message in turn.session.sent,
    "possible": lambda turn, track: holds(turn, turn.auction.tracks[track].possible_if),
    "before": lambda turn, time: turn.now < turn.time(time),
    "later": lambda turn, times: turn.time(times[0]) > turn.time(times[1]),
}
