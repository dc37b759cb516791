"""The meaning of each action in the rulebook's vocabulary."""

from collections.abc import Callable, Collection, Iterable, Mapping

from coupling_fsm.engine import prices, schedule, second_auction, shadow_auctions, voiding, windows
from coupling_fsm.engine.effects import Finished
from coupling_fsm.engine.turn import Ignored, Turn
from coupling_fsm.rulebook import inputs
from coupling_fsm.rulebook.times import RelativeTime
from coupling_fsm.rulebook.timetable import timetable_of
from coupling_fsm.rulebook.vocabulary import ACTIONS, Clause, Excused, WindowRule


def perform(turn: Turn, actions: Iterable[Clause], event: inputs.Input | None = None) -> None:
    for action in actions:
        arguments = (event,) if ACTIONS[action.word].needs_event else action.arguments
        MEANINGS[action.word](turn, *arguments)


def borders_in(turn: Turn, group: str | tuple[str, ...]) -> Collection[str]:
    match group:
        case "lacking_atc":
            return turn.borders_lacking_atc
        case "declared":
            return turn.session.declared_borders
        case _:
            return group


def record_atc(turn: Turn, event: inputs.AboutBorder) -> None:
    if event.border in turn.session.decoupled:
        raise Ignored(f"{event.border} is decoupled")
    turn.update(atc=turn.session.atc | {event.border})
    voiding.note_report(turn, event.border)


def count_atc_as_published(turn: Turn) -> None:
    turn.update(atc=turn.session.atc.union(turn.coupled_borders))
    for border in turn.coupled_borders:
        voiding.note_proof(turn, border)


def open_ccp_failure(turn: Turn, event: inputs.AboutCcp) -> None:
    turn.update(failed_ccps=turn.session.failed_ccps | {event.ccp})


def close_ccp_failure(turn: Turn, event: inputs.AboutCcp) -> None:
    turn.update(failed_ccps=turn.session.failed_ccps - {event.ccp})


def record_book(turn: Turn, event: inputs.AboutBook) -> None:
    turn.update(books=turn.session.books | {event.party})
    voiding.note_report(turn, event.party)


def count_our_book_as_delivered(turn: Turn) -> None:
    turn.update(books=turn.session.books | {turn.auction.our_party})
    voiding.note_proof(turn, turn.auction.our_party)


def declare(turn: Turn, event: inputs.Declaration) -> None:
    if (pending := turn.session.declared) and pending != event.scope:
        turn.alert(
            "declaration_replaced",
            f"The declaration '{event.scope}' has replaced the pending '{pending}'.",
            "Check with the parties that the first no longer stands.",
        )
    turn.update(declared=event.scope, declared_borders=frozenset(event.borders))


def clear_risk_and_declaration(turn: Turn) -> None:
    turn.update(risk=None, declared=None, declared_borders=frozenset())


def alert_if_warned(turn: Turn, warnings: tuple[str, ...]) -> None:
    if sent := [message for message in warnings if message in turn.session.sent]:
        turn.alert(
            "withdrawn_after_warning",
            f"The decoupling is withdrawn, but the market was warned with {', '.join(sent)}.",
            "The rulebook has no all-clear. Consider a notice to the market.",
        )


def postpone(turn: Turn, event: inputs.Postponement) -> None:
    rule = turn.auction.terms.postponable[event.deadline]
    deadline = turn.times[rule.time]
    latest = timetable_of(turn.auction, turn.session.delivery_day)[rule.time] + rule.by_at_most
    its_step_waits = any(s.at == RelativeTime(rule.time) for s in schedule.waiting_steps(turn))

    if turn.now > deadline and not its_step_waits:
        raise Ignored(f"the deadline at {turn.show(deadline)} has passed")
    if event.to <= max(deadline, turn.now):
        than = "now" if turn.now > deadline else f"the deadline at {turn.show(deadline)}"
        raise Ignored(f"the new time is not later than {than}")
    if event.to > latest:
        raise Ignored(f"the deadline cannot move past {turn.show(latest)}")
    postponed = dict(turn.session.postponed) | {rule.time: event.to}
    turn.update(postponed=tuple(sorted(postponed.items())))


def accept_results(turn: Turn, event: inputs.Results) -> None:
    session = turn.session
    if event.source != session.track:
        raise Ignored(f"the results are {event.source}, but the session is {session.track}")
    if session.gate and turn.now < session.gate:
        raise Ignored(f"the gate at {turn.show(session.gate)} has not closed")
    if event.prices is not None:
        prices.alert_if_implausible(turn, event.prices)


def finish_on_this_track(turn: Turn, event: inputs.Results) -> None:
    second_auction.alert_if_missed(turn, event)
    voiding.note_report(turn, event.type)
    finish(turn, turn.session.track)


def finish(turn: Turn, outcome: str) -> None:
    windows.end_all(turn)
    turn.update(outcome=outcome, hold=None)
    turn.effects.append(Finished(turn.now, outcome))


def excuse(turn: Turn, who: Excused) -> None:
    turn.update(excused=turn.session.excused.union(who.borders, who.parties))


def decouple(turn: Turn, group: str | tuple[str, ...]) -> None:
    turn.update(decoupled=turn.session.decoupled.union(borders_in(turn, group)))


def reopen_if_time_allows(turn: Turn, window: WindowRule) -> None:
    if turn.time(window.closes) <= turn.track_deadline:
        windows.reopen_by(turn, turn.session.track, window)


MEANINGS: Mapping[str, Callable[..., None]] = {
    "record_atc": record_atc,
    "count_atc_as_published": count_atc_as_published,
    "open_ccp_failure": open_ccp_failure,
    "close_ccp_failure": close_ccp_failure,
    "close_every_ccp_failure": lambda turn: turn.update(failed_ccps=frozenset()),
    "record_book": record_book,
    "count_our_book_as_delivered": count_our_book_as_delivered,
    "open_calculation_problem": lambda turn: turn.update(calculation_problem=True),
    "close_calculation_problem": lambda turn: turn.update(calculation_problem=False),
    "record_preliminary_results": lambda turn: turn.update(preliminary_results=True),
    "record_link": lambda turn, word: turn.update(link=word),
    "flag_risk": lambda turn, event: turn.update(risk=event.scope),
    "declare": declare,
    "clear_risk_and_declaration": clear_risk_and_declaration,
    "alert_if_warned": alert_if_warned,
    "postpone": postpone,
    "accept_results": accept_results,
    "finish_on_this_track": finish_on_this_track,
    "finish": finish,
    "start_second_auction": second_auction.start_on_request,
    "start_second_auction_on_threshold": second_auction.start_on_threshold,
    "excuse": excuse,
    "decouple": decouple,
    "reopen_if_time_allows": reopen_if_time_allows,
    "close_shadow_auction": shadow_auctions.close,
}
