"""The meaning of each action in the rulebook's vocabulary."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from coupling_fsm.engine import (
    alerts,
    assumptions,
    facts,
    messages,
    postponements,
    results,
    shadow_auctions,
    windows,
)
from coupling_fsm.engine.conditions import holds
from coupling_fsm.engine.desk import voiding
from coupling_fsm.engine.effects import Finished
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.inputs import Event
from coupling_fsm.rulebook.model import vocabulary


def perform(evaluation: Evaluation, actions: Iterable[vocabulary.Clause]) -> None:
    for action in actions:
        if action.word != vocabulary.IF:
            arguments = (
                (evaluation.event,)
                if vocabulary.ACTIONS[action.word].needs_event
                else action.arguments
            )
            MEANINGS[action.word](evaluation, *arguments)
        elif holds(evaluation, action.arguments[0].conditions):
            perform(evaluation, action.arguments[0].then)


def alert_the_desk(evaluation: Evaluation, rule: vocabulary.AlertRule) -> None:
    evaluation.alert(alerts.Worded(name=rule.cause, text=rule.text, advice=rule.advice))


def record_atc(evaluation: Evaluation, event: Event) -> None:
    subject, session = event["border"] or event["region"], evaluation.session
    if not (borders := {*evaluation.auction.borders_of(subject)} - session.decoupled):
        raise Ignored("decoupled", name=subject)
    evaluation.update(atc=session.atc | borders)
    voiding.note_report(evaluation, subject, event)


def count_atc_as_published(evaluation: Evaluation) -> None:
    session, borders = evaluation.session, evaluation.coupled_borders
    evaluation.update(atc=session.atc.union(borders), proved=session.proved.union(borders))


def record_book(evaluation: Evaluation, event: Event) -> None:
    evaluation.update(books=evaluation.session.books | {event["party"]})
    voiding.note_report(evaluation, event["party"], event)


def count_our_book_as_delivered(evaluation: Evaluation) -> None:
    session, ours = evaluation.session, {evaluation.auction.our_party}
    evaluation.update(books=session.books | ours, proved=session.proved | ours)


def accept_results(evaluation: Evaluation, event: Event) -> None:
    session, source = evaluation.session, event["source"]
    if source != session.track:
        raise Ignored("other_results", name=source, track=session.track)
    if session.gate and evaluation.now < session.gate:
        raise Ignored("gate_open", at=session.gate)
    if event["prices"] is not None:
        results.alert_if_implausible(evaluation, event["prices"])


def finish_on_this_track(evaluation: Evaluation, event: Event) -> None:
    results.alert_if_missed(evaluation, event)
    voiding.note_report(evaluation, event.type, event)
    finish(evaluation, evaluation.session.track)


def finish(evaluation: Evaluation, outcome: str) -> None:
    windows.end_all(evaluation)
    evaluation.update(outcome=outcome, hold=None, extensions=())
    evaluation.effects.append(Finished(evaluation.now, outcome))


def excuse(evaluation: Evaluation, who: vocabulary.Excused) -> None:
    evaluation.update(excused=evaluation.session.excused.union(who.borders, who.parties))


def decouple(evaluation: Evaluation, group: str | tuple[str, ...]) -> None:
    borders = messages.borders_in(evaluation, group)
    evaluation.update(decoupled=evaluation.session.decoupled.union(borders))


def reopen_if_time_allows(evaluation: Evaluation, window: vocabulary.WindowRule) -> None:
    if not evaluation.is_a_repeat and evaluation.time(window.closes) <= evaluation.track_deadline:
        windows.reopen_by(evaluation, evaluation.session.track, window)


MEANINGS: Mapping[str, Callable[..., None]] = {
    "set": facts.set_to,
    "add": facts.add,
    "remove": facts.remove,
    "clear": facts.clear,
    "alert": alert_the_desk,
    "record_atc": record_atc,
    "count_atc_as_published": count_atc_as_published,
    "record_book": record_book,
    "count_our_book_as_delivered": count_our_book_as_delivered,
    "postpone": postponements.postpone,
    "bring_forward": postponements.bring_forward,
    "await_results": assumptions.await_results,
    "accept_results": accept_results,
    "finish_on_this_track": finish_on_this_track,
    "finish": finish,
    "start_second_auction": results.start_on_request,
    "start_second_auction_on_threshold": results.start_on_threshold,
    "excuse": excuse,
    "decouple": decouple,
    "reopen_if_time_allows": reopen_if_time_allows,
    "close_the_book": partial(windows.end_all, spares_none=True),
    "close_shadow_auction": shadow_auctions.close,
}
