"""A message to the market, filled in with how the session stands."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from coupling_fsm.engine import facts, schedule
from coupling_fsm.engine.conditions import holds
from coupling_fsm.engine.effects import Deadline, Message, StandingWarning
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.inputs import Detail
from coupling_fsm.market_time import END_OF_TIME
from coupling_fsm.rulebook.model.times import RelativeTime
from coupling_fsm.rulebook.model.timetable import timetable_of
from coupling_fsm.rulebook.model.vocabulary import FACT, FIELD, OTHERS_BOOKS, Carries


def carried(
    evaluation: Evaluation,
    carries: Carries,
    of_the_event: Iterable[tuple[str, Detail]] = (),
    just_decoupled: tuple[str, ...] = (),
) -> dict[str, Any]:
    """The fields of a message that its rule's `carries` decides."""
    group = carries.borders
    named = sorted(borders_in(evaluation, group))
    return {
        "borders": just_decoupled if group == "just_decoupled" else tuple(named),
        "parties": evaluation.missing_books if carries.parties else (),
        "details": dict(of_the_event) | of_the_session(evaluation, carries),
    }


def send(evaluation: Evaluation, message_id: str, *, rests_on: str = "", **facts: Any) -> Message:
    """`rests_on` is the fingerprint of the event that it tells of, which may yet be voided."""
    session, message = evaluation.session, write(evaluation, message_id, **facts)
    evaluation.update(sent=session.sent | {message_id})
    if rests_on:
        told = {(message_id, message.at)}
        reports = (
            replace(each, told=each.told | told) if each.fingerprint == rests_on else each
            for each in session.reports
        )
        evaluation.update(reports=tuple(reports))
    evaluation.effects.append(message)
    return message


def write(
    evaluation: Evaluation, message_id: str, *, warns_of: str | None = None, **facts: Any
) -> Message:
    session = evaluation.session
    usual_gate = timetable_of(evaluation.auction, session.delivery_day).call_closes
    running = (window for window in reversed(session.windows) if window.stage != "closed")

    def if_awaited(instant: datetime | None) -> datetime | None:
        return instant if instant and instant > evaluation.now and not session.is_over else None

    next_deadline = (
        Deadline(warns_of, evaluation.times[warns_of]) if warns_of else _deadline(evaluation)
    )
    return Message(
        at=evaluation.now,
        id=message_id,
        auction=session.auction,
        delivery_day=session.delivery_day,
        track=session.track,
        period_minutes=evaluation.auction.terms.period_minutes // timedelta(minutes=1),
        period_count=len(evaluation.times.delivery_periods),
        outcome=session.outcome,
        coupled_borders=evaluation.coupled_borders,
        our_book_missing=evaluation.auction.our_party in evaluation.missing_books,
        window=None if session.is_over else next(running, None),
        gate=session.gate,
        gate_is_postponed=evaluation.times.call_closes != usual_gate,
        results_due=if_awaited(session.results_due),
        results_at_latest=if_awaited(evaluation.track_deadline),
        next_deadline=next_deadline,
        standing_warning=_standing_warning(evaluation, next_deadline, is_a_step="step" in facts),
        **facts,
    )


def _standing_warning(
    evaluation: Evaluation, own: Deadline | None, *, is_a_step: bool
) -> StandingWarning | None:
    """A step has its own words on a deadline. A notice that moves one needs the warning's."""
    session, until = evaluation.session, own.at if own else END_OF_TIME
    standing = [
        (at, step.warns_of, step)
        for step in (() if session.is_over else evaluation.auction.steps_on[session.track])
        if step.warns_of and step.name in session.ran
        if evaluation.now < (at := evaluation.times[step.warns_of])
        if at < until or (at == until and not is_a_step)
        if holds(evaluation, step.conditions)
    ]
    if not standing:
        return None
    at, name, step = min(standing, key=lambda each: each[0])
    return StandingWarning(Deadline(name, at), of_the_session(evaluation, step.carries))


def _deadline(evaluation: Evaluation) -> Deadline | None:
    """The next named time at which more than a warning follows, if nothing more comes."""
    deadlines = (
        Deadline(rule.name, instant)
        for instant, step in schedule.upcoming(evaluation)
        if instant > evaluation.now
        and not step.is_warning
        and isinstance(rule := step.at or step.since, RelativeTime)
    )
    return next(deadlines, None)


def borders_in(evaluation: Evaluation, group: str | tuple[str, ...]) -> Collection[str]:
    if not isinstance(group, str):
        return group
    if group == "lacking_atc":
        return evaluation.borders_lacking_atc
    return evaluation.session.values_of(group)


def of_the_event(evaluation: Evaluation, carries: Carries) -> dict[str, Detail]:
    """Those that come from the fields of the event in hand. An absent field gives none."""
    found: dict[str, Detail] = {}
    for name, source in carries.sources.items():
        if source.word == FIELD and (texts := facts.texts_of_field(evaluation, source.name)):
            assert evaluation.event, "it has given the texts"
            found[name] = texts if isinstance(evaluation.event[source.name], tuple) else texts[0]
    return found


def of_the_session(evaluation: Evaluation, carries: Carries) -> dict[str, Detail]:
    """A fact that the rule in hand has cleared gives the values that the rule found."""
    found: dict[str, Detail] = {
        name: holds(evaluation, conditions) for name, conditions in carries.possibilities.items()
    }
    others = tuple(
        each for each in evaluation.missing_books if each != evaluation.auction.our_party
    )
    for name, (word, fact) in carries.sources.items():
        if word == OTHERS_BOOKS and others:
            found[name] = others
        sessions = filter(None, (evaluation.session, evaluation.before)) if word == FACT else ()
        if values := next(filter(None, (each.values_of(fact) for each in sessions)), None):
            found[name] = values
    return found
