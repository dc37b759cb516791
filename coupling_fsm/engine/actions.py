"""The meaning of each action in the rulebook's vocabulary."""

from collections.abc import Callable, Collection, Iterable, Mapping

from coupling_fsm.engine import prices, schedule, second_auction, shadow_auctions, voiding, windows
from coupling_fsm.engine.effects import Finished
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.rulebook import inputs
from coupling_fsm.rulebook.times import RelativeTime
from coupling_fsm.rulebook.timetable import timetable_of
from coupling_fsm.rulebook.vocabulary import ACTIONS, Clause, Excused, WindowRule


def perform(
    evaluation: Evaluation, actions: Iterable[Clause], event: inputs.Input | None = None
) -> None:
    for action in actions:
        arguments = (event,) if ACTIONS[action.word].needs_event else action.arguments
        MEANINGS[action.word](evaluation, *arguments)


def borders_in(evaluation: Evaluation, group: str | tuple[str, ...]) -> Collection[str]:
    match group:
        case "lacking_atc":
            return evaluation.borders_lacking_atc
        case "declared":
            return evaluation.session.declared_borders
        case _:
            return group


def record_atc(evaluation: Evaluation, event: inputs.AboutBorder) -> None:
    if event.border in evaluation.session.decoupled:
        raise Ignored(f"{event.border} is decoupled")
    evaluation.update(atc=evaluation.session.atc | {event.border})
    voiding.note_report(evaluation, event.border)


def count_atc_as_published(evaluation: Evaluation) -> None:
    evaluation.update(atc=evaluation.session.atc.union(evaluation.coupled_borders))
    for border in evaluation.coupled_borders:
        voiding.note_proof(evaluation, border)


def open_ccp_failure(evaluation: Evaluation, event: inputs.AboutCcp) -> None:
    evaluation.update(failed_ccps=evaluation.session.failed_ccps | {event.ccp})


def close_ccp_failure(evaluation: Evaluation, event: inputs.AboutCcp) -> None:
    evaluation.update(failed_ccps=evaluation.session.failed_ccps - {event.ccp})


def record_book(evaluation: Evaluation, event: inputs.AboutBook) -> None:
    evaluation.update(books=evaluation.session.books | {event.party})
    voiding.note_report(evaluation, event.party)


def count_our_book_as_delivered(evaluation: Evaluation) -> None:
    evaluation.update(books=evaluation.session.books | {evaluation.auction.our_party})
    voiding.note_proof(evaluation, evaluation.auction.our_party)


def declare(evaluation: Evaluation, event: inputs.Declaration) -> None:
    if (pending := evaluation.session.declared) and pending != event.scope:
        evaluation.alert(
            "declaration_replaced",
            f"The declaration '{event.scope}' has replaced the pending '{pending}'.",
            "Check with the parties that the first no longer stands.",
        )
    evaluation.update(declared=event.scope, declared_borders=frozenset(event.borders))


def clear_risk_and_declaration(evaluation: Evaluation) -> None:
    evaluation.update(risk=None, declared=None, declared_borders=frozenset())


def alert_if_warned(evaluation: Evaluation, warnings: tuple[str, ...]) -> None:
    if sent := [message for message in warnings if message in evaluation.session.sent]:
        evaluation.alert(
            "withdrawn_after_warning",
            f"The decoupling is withdrawn, but the market was warned with {', '.join(sent)}.",
            "The rulebook has no all-clear. Consider a notice to the market.",
        )


def postpone(evaluation: Evaluation, event: inputs.Postponement) -> None:
    rule = evaluation.auction.terms.postponable[event.deadline]
    deadline = evaluation.times[rule.time]
    latest = (
        timetable_of(evaluation.auction, evaluation.session.delivery_day)[rule.time]
        + rule.by_at_most
    )
    its_step_waits = any(
        s.at == RelativeTime(rule.time) for s in schedule.waiting_steps(evaluation)
    )

    if evaluation.now > deadline and not its_step_waits:
        raise Ignored(f"the deadline at {evaluation.show(deadline)} has passed")
    if event.to <= max(deadline, evaluation.now):
        than = (
            "now" if evaluation.now > deadline else f"the deadline at {evaluation.show(deadline)}"
        )
        raise Ignored(f"the new time is not later than {than}")
    if event.to > latest:
        raise Ignored(f"the deadline cannot move past {evaluation.show(latest)}")
    postponed = dict(evaluation.session.postponed) | {rule.time: event.to}
    evaluation.update(postponed=tuple(sorted(postponed.items())))


def accept_results(evaluation: Evaluation, event: inputs.Results) -> None:
    session = evaluation.session
    if event.source != session.track:
        raise Ignored(f"the results are {event.source}, but the session is {session.track}")
    if session.gate and evaluation.now < session.gate:
        raise Ignored(f"the gate at {evaluation.show(session.gate)} has not closed")
    if event.prices is not None:
        prices.alert_if_implausible(evaluation, event.prices)


def finish_on_this_track(evaluation: Evaluation, event: inputs.Results) -> None:
    second_auction.alert_if_missed(evaluation, event)
    voiding.note_report(evaluation, event.type)
    evaluation.update(final_results=voiding.fingerprint(event))
    finish(evaluation, evaluation.session.track)


def finish(evaluation: Evaluation, outcome: str) -> None:
    windows.end_all(evaluation)
    evaluation.update(outcome=outcome, hold=None)
    evaluation.effects.append(Finished(evaluation.now, outcome))


def excuse(evaluation: Evaluation, who: Excused) -> None:
    evaluation.update(excused=evaluation.session.excused.union(who.borders, who.parties))


def decouple(evaluation: Evaluation, group: str | tuple[str, ...]) -> None:
    evaluation.update(decoupled=evaluation.session.decoupled.union(borders_in(evaluation, group)))


def reopen_if_time_allows(evaluation: Evaluation, window: WindowRule) -> None:
    if evaluation.time(window.closes) <= evaluation.track_deadline:
        windows.reopen_by(evaluation, evaluation.session.track, window)


MEANINGS: Mapping[str, Callable[..., None]] = {
    "record_atc": record_atc,
    "count_atc_as_published": count_atc_as_published,
    "open_ccp_failure": open_ccp_failure,
    "close_ccp_failure": close_ccp_failure,
    "close_every_ccp_failure": lambda evaluation: evaluation.update(failed_ccps=frozenset()),
    "record_book": record_book,
    "count_our_book_as_delivered": count_our_book_as_delivered,
    "open_calculation_problem": lambda evaluation: evaluation.update(calculation_problem=True),
    "close_calculation_problem": lambda evaluation: evaluation.update(calculation_problem=False),
    "record_preliminary_results": lambda evaluation: evaluation.update(preliminary_results=True),
    "record_link": lambda evaluation, word: evaluation.update(link=word),
    "flag_risk": lambda evaluation, event: evaluation.update(risk=event.scope),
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
