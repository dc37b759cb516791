"""Moves a deadline, and tells the market once nothing stands in the way."""

from collections.abc import Iterator
from datetime import datetime

from coupling_fsm.engine import messages, schedule, windows
from coupling_fsm.engine.desk import voiding
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.engine.session import Extension
from coupling_fsm.inputs import Event
from coupling_fsm.market_time import DAWN_OF_TIME, END_OF_TIME, round_up_to_minute
from coupling_fsm.rulebook.model.index import Postponable
from coupling_fsm.rulebook.model.timeline import Step
from coupling_fsm.rulebook.model.times import RelativeTime, T, TimeRule
from coupling_fsm.rulebook.model.timetable import Postponed, timetable_of


def postpone(evaluation: Evaluation, event: Event) -> None:
    name, to, times = event["deadline"], event["to"], evaluation.times
    rule = evaluation.auction.terms.postponable[name]
    regular = _regular(evaluation, rule.time)
    is_brought_back = (
        bool(evaluation.operator) and max(regular, evaluation.now) <= to < times[rule.time]
    )
    if not is_brought_back:
        _require_later(evaluation, rule, to)
    if to > (latest := regular + rule.by_at_most) and not is_brought_back:
        if not event["beyond_limit"]:
            raise Ignored("past_limit", limit=latest)
        if not event["reason"]:
            raise Ignored("no_reason", limit=latest)
        _require_it_to_fit(evaluation, rule, to)

    evaluation.update(postponed=_postponed(evaluation, rule, to))
    if evaluation.times.call_opens != times.call_opens:
        windows.move_opening(evaluation)
    if evaluation.times.call_closes != times.call_closes:
        windows.move_gate(evaluation)
        voiding.forget_books(evaluation)
    if _notice_of(evaluation, rule):
        event_rule = evaluation.auction.rule_of(event)
        assert event_rule, "its rule is being applied"
        told = tuple(messages.of_the_event(evaluation, event_rule.carries).items())
        told += (("earlier_than", times[rule.time].isoformat()),) if is_brought_back else ()
        others = (each for each in evaluation.session.extensions if each.deadline != name)
        evaluation.update(extensions=(*others, Extension(name, told)))


def bring_forward(evaluation: Evaluation, name: str) -> None:
    """Make a time now, if it would have passed but for a postponement."""
    if _regular(evaluation, name) <= evaluation.now < evaluation.times[name]:
        moved = dict(evaluation.session.postponed) | {name: evaluation.now}
        evaluation.update(postponed=tuple(sorted(moved.items())))


def _regular(evaluation: Evaluation, name: str) -> datetime:
    return timetable_of(evaluation.auction, evaluation.session.delivery_day)[name]


def announce(evaluation: Evaluation) -> None:
    """Tell the market of each deadline that has moved and is still ahead. It waits for no step."""
    session = evaluation.session
    if session.is_down or session.hold or evaluation.now < session.grace_until:
        return
    evaluation.update(extensions=())
    for extension in session.extensions:
        rule = evaluation.auction.terms.postponable[extension.deadline]
        if evaluation.now < evaluation.times[rule.time] and (
            notice := _notice_of(evaluation, rule)
        ):
            because = (Reason("deadline_postponed", name=extension.deadline),)
            to = evaluation.times[rule.time].isoformat()
            told = {"deadline": extension.deadline, "to": to, **dict(extension.details)}
            messages.send(evaluation, notice, warns_of=rule.time, because=because, details=told)


def _notice_of(evaluation: Evaluation, rule: Postponable) -> str | None:
    return rule.send or evaluation.auction.terms.extension_notice


def _postponed(evaluation: Evaluation, rule: Postponable, to: datetime) -> Postponed:
    """A time that was brought forward follows its deadline again."""
    deadlines = {each.time for each in evaluation.auction.terms.postponable.values()}
    kept = {name: at for name, at in evaluation.session.postponed if name in deadlines}
    return tuple(sorted((kept | {rule.time: to}).items()))


def _require_later(evaluation: Evaluation, rule: Postponable, to: datetime) -> None:
    deadline = evaluation.times[rule.time]
    has_passed = evaluation.now > deadline
    its_step_waits = any(
        s.at == RelativeTime(rule.time) for s in schedule.waiting_steps(evaluation)
    )
    if has_passed and not (its_step_waits or rule.even_after_it_has_passed):
        raise Ignored("deadline_passed", at=deadline)
    if to <= max(deadline, evaluation.now):
        raise Ignored("not_after_now" if has_passed else "not_later", at=deadline)


def _require_it_to_fit(evaluation: Evaluation, rule: Postponable, to: datetime) -> None:
    """The timetable that follows must still fit the day."""
    auction, old = evaluation.auction, evaluation.times
    day, postponed = evaluation.session.delivery_day, _postponed(evaluation, rule, to)
    new = timetable_of(auction, day, postponed)
    if new.last_deadline >= new.delivery.since > old.last_deadline:
        raise Ignored("delivery_begins", limit=new.delivery.since)
    if to > new.last_deadline:
        raise Ignored("outcome_due", limit=new.last_deadline)
    for step in auction.steps_on[evaluation.session.track]:
        was, starts = (times.of_step(step, None).starts for times in (old, new))
        if step.is_warning or was in (DAWN_OF_TIME, END_OF_TIME):
            continue
        if was == starts and old[rule.time] < starts <= to:
            raise Ignored("next_deadline", limit=starts)
        if was != starts:
            leaving = timetable_of(auction, day, (*postponed, (T, round_up_to_minute(starts))))
            for due, deadline in _last_resorts(evaluation, step):
                if leaving.at(due) > leaving[deadline]:
                    raise Ignored("results_too_late", at=leaving.at(due), limit=leaving[deadline])


def _last_resorts(evaluation: Evaluation, step: Step) -> Iterator[tuple[TimeRule, str]]:
    """For each way out that is always possible, when results are due and the track's deadline."""
    for track in evaluation.auction.tracks.values():
        for case in () if track.possible_if else step.leave:
            if entry := track.entries.get(case.then):
                yield entry.results_due, track.last_deadline
