"""Running the steps that are due at one instant, or making them wait."""

from datetime import datetime

from coupling_fsm.engine import actions, machine, messages, schedule, shadow_auctions
from coupling_fsm.engine.conditions import holds
from coupling_fsm.engine.effects import StepChanged
from coupling_fsm.engine.grounds import grounds_for
from coupling_fsm.engine.turn import Turn
from coupling_fsm.rulebook.timeline import Step
from coupling_fsm.rulebook.times import TimeRule


def run_due_steps(turn: Turn) -> None:
    for step in turn.auction.steps:
        waits = step.name in turn.session.waiting
        due = turn.session.track in step.on and schedule.is_due(turn, step)
        if due and obstacle(turn, step) is None:
            _run(turn, step)
        # A fork has forgotten this instant, so a step that is due only now does not wait.
        elif due and schedule.is_due(turn.fork(), step):
            if not waits:
                _start_waiting(turn, step)
        elif waits:
            schedule.lapse(turn, step)
    turn.just_decoupled.clear()


def obstacle(turn: Turn, step: Step) -> str | None:
    """Why a step that is due cannot run now."""
    session = turn.session
    if session.is_down:
        return "the service is down"
    if session.hold:
        return "the session is held"
    if lacks_approval(turn, step):
        return "it needs an approval"
    if turn.now < session.grace_until:
        return f"partners have until {turn.show(session.grace_until)} to retry after an outage"
    for other in schedule.waiting_steps(turn):
        if other.number < step.number:
            return f"{schedule.message_of(turn, other)} comes first"
    return None


def lacks_approval(turn: Turn, step: Step) -> bool:
    return schedule.message_of(turn, step) in turn.session.needs_approval - turn.session.approved


def _start_waiting(turn: Turn, step: Step) -> None:
    turn.update(waiting=turn.session.waiting | {step.name})
    message = schedule.message_of(turn, step)
    turn.effects.append(StepChanged(turn.now, step.number, message, "waits"))


def _run(turn: Turn, step: Step) -> None:
    message = schedule.message_of(turn, step)
    coupled_before, because = turn.coupled_borders, grounds_for(turn, step)
    turn.update(
        ran=turn.session.ran | {step.name},
        waiting=turn.session.waiting - {step.name},
        approved=turn.session.approved - {message},
    )
    if step.procedure:
        machine.move_procedure(turn, step.procedure, turn.auction.timeline_of[step.name])
    machine.fire_step(turn, step)

    decoupled = tuple(border for border in coupled_before if border in turn.session.decoupled)
    turn.just_decoupled[step.name] = decoupled
    group, bilateral = step.carries.borders, step.carries.bilateral
    borders = decoupled if group == "just_decoupled" else sorted(actions.borders_in(turn, group))

    bids_close = results_due = None
    if step.shadow_auction:
        timetable = turn.auction.shadow_timetables[step.shadow_auction]
        bids_close = _if_ahead(turn, timetable.bids_close)
        results_due = _if_ahead(turn, timetable.results_due)
        shadow_auctions.start(turn, decoupled, results_due)

    messages.send(
        turn,
        message,
        warns_of=step.warns_of,
        variant=step.variant,
        borders=tuple(borders),
        bilateral=None if bilateral is None else holds(turn, bilateral),
        parties=turn.missing_books if step.carries.parties else (),
        step=step.number,
        source=step.source,
        because=because,
        shadow_borders=tuple(borders) if step.shadow_auction else (),
        shadow_bids_close=bids_close,
        shadow_results_due=results_due,
    )


def _if_ahead(turn: Turn, rule: TimeRule | None) -> datetime | None:
    """A step that runs late leaves out the times that it has missed."""
    return instant if rule and (instant := turn.time(rule)) > turn.now else None
