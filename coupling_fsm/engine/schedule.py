"""When a step is due, and when one that waits lapses."""

from collections.abc import Iterator
from datetime import datetime

from coupling_fsm.engine.conditions import choose, holds
from coupling_fsm.engine.effects import StepChanged
from coupling_fsm.engine.turn import Turn
from coupling_fsm.market_time import DAWN_OF_TIME, END_OF_TIME, TICK
from coupling_fsm.rulebook.timeline import Step
from coupling_fsm.rulebook.times import RESULTS_DUE, RelativeTime, TimeRule


def applies(turn: Turn, step: Step) -> bool:
    """Whether the step would run if this were its time."""
    session = turn.session
    return (
        session.track in step.on
        and step.name not in session.ran
        and session.outcome is None
        and holds(turn, step.conditions)
    )


def starts_at(turn: Turn, step: Step) -> datetime:
    if step.after:
        return _instant(turn, step.after) + TICK
    rule = step.at or step.since
    return _instant(turn, rule) if rule else DAWN_OF_TIME


def ends_at(turn: Turn, step: Step) -> datetime:
    """The first instant at which the step can no longer become due."""
    if last := step.at or step.through:
        end = _instant(turn, last) + TICK
    else:
        end = _instant(turn, step.until) if step.until else END_OF_TIME
    return min(end, lapses_at(turn, step))


def lapses_at(turn: Turn, step: Step) -> datetime:
    """The first instant at which the step may no longer run, even if it has been waiting."""
    if step.lapses_at:
        return _instant(turn, step.lapses_at)
    if step.warns_of:
        return _instant(turn, step.until or RelativeTime(step.warns_of))
    return END_OF_TIME


def next_chance(turn: Turn, step: Step) -> datetime | None:
    """The first instant from now on at which the step's time allows it to run."""
    instant = max(turn.now, starts_at(turn, step))
    end = lapses_at(turn, step) if step.name in turn.session.waiting else ends_at(turn, step)
    return instant if instant < end else None


def is_due(turn: Turn, step: Step) -> bool:
    return applies(turn, step) and next_chance(turn, step) == turn.now


def upcoming(turn: Turn) -> Iterator[tuple[datetime, Step]]:
    """The steps that apply as things stand, each with its time, in table order."""
    for step in turn.auction.steps:
        if applies(turn, step) and (instant := next_chance(turn, step)):
            yield instant, step


def waiting_steps(turn: Turn) -> list[Step]:
    return [step for step in turn.auction.steps if step.name in turn.session.waiting]


def message_of(turn: Turn, step: Step) -> str:
    message = choose(turn, step.send)
    assert message, "a step's last case has no condition"
    return message


def drop_lapsed_steps(turn: Turn) -> None:
    for step in waiting_steps(turn):
        if not is_due(turn, step):
            lapse(turn, step)


def lapse(turn: Turn, step: Step) -> None:
    turn.update(waiting=turn.session.waiting - {step.name})
    turn.effects.append(StepChanged(turn.now, step.number, message_of(turn, step), "lapsed"))


def _instant(turn: Turn, rule: TimeRule) -> datetime:
    if isinstance(rule, RelativeTime) and rule.name == RESULTS_DUE:
        due = turn.session.results_due
        return due + rule.offset if due else END_OF_TIME
    return turn.times.at(rule)
