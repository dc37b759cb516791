"""An auction's state machines, built from its timelines with `transitions`.

One machine has the tracks for states, and the steps and events for triggers. The other has the
timelines that each procedure goes through. Sessions are immutable, so a trigger moves a throwaway
model, and the machines hold no session's state.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

from transitions import Machine

from coupling_fsm.engine import actions, messages, tracks
from coupling_fsm.engine.conditions import choose, holds
from coupling_fsm.engine.effects import TimelineChanged
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.rulebook.event_rules import EventRule
from coupling_fsm.rulebook.inputs import Input
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.timeline import Step


@dataclass
class _Model:
    state: str


def fire_event(evaluation: Evaluation, event: Input) -> None:
    track = evaluation.session.track
    try:
        fired = _trigger(track_machine(evaluation.auction), track, event.type, evaluation, event)
    except Ignored as ignored:
        # `transitions` keeps it in one of these frames. Collecting such cycles stalls deadlines.
        raise ignored.with_traceback(None) from None
    if not fired:
        raise Ignored(f"the session is on the {track} track")


def fire_step(evaluation: Evaluation, step: Step) -> None:
    fired = _trigger(
        track_machine(evaluation.auction), evaluation.session.track, step.name, evaluation
    )
    assert fired, "loading refuses a leave that could have nowhere to go"


def move_procedure(evaluation: Evaluation, procedure: str, timeline: str) -> None:
    """Put a procedure on a timeline, unless it is there already or has gone further."""
    timelines = dict(evaluation.session.timelines)
    before = timelines[procedure]
    if _trigger(timeline_machine(evaluation.auction), before, timeline):
        evaluation.update(timelines=tuple((timelines | {procedure: timeline}).items()))
        evaluation.effects.append(TimelineChanged(evaluation.now, procedure, before, timeline))


@lru_cache(maxsize=64)
def track_machine(auction: Auction) -> Machine:
    machine = _machine(list(auction.tracks))
    for rule in auction.events:
        machine.add_transition(
            rule.event,
            list(rule.on or auction.tracks),
            dest=None,
            conditions=partial(_covers, rule),
            after=partial(_apply, rule),
        )
    for step in auction.steps:
        if step.leave:
            _add_leave(machine, auction, step)
        else:
            machine.add_transition(step.name, list(step.on), dest=None, after=partial(_act, step))
    return machine


@lru_cache(maxsize=64)
def timeline_machine(auction: Auction) -> Machine:
    machine = _machine([timeline.name for timeline in auction.timelines])
    for timeline in auction.timelines:
        machine.add_transition(timeline.name, list(timeline.follows), timeline.name)
    return machine


def _machine(states: list[str]) -> Machine:
    return Machine(
        model=None,
        states=states,
        initial=states[0],
        auto_transitions=False,
    )


def _trigger(machine: Machine, state: str, trigger: str, *arguments: object) -> bool:
    event = machine.events[trigger]
    # Asked first, because `transitions` logs a warning for a trigger that a state lacks.
    return state in event.transitions and event.trigger(_Model(state), *arguments)


def _add_leave(machine: Machine, auction: Auction, step: Step) -> None:
    """One transition for each way out. They are tried in order, and the first possible is taken."""
    for name in dict.fromkeys(case.then for case in step.leave):
        for track in auction.tracks.values():
            if entry := track.entries.get(name):
                machine.add_transition(
                    step.name,
                    [source for source in step.on if source in track.follows],
                    track.name,
                    conditions=[
                        partial(_leaves_by, step, name),
                        partial(tracks.can_enter, track, entry),
                    ],
                    after=[partial(tracks.enter, track, entry), partial(_act, step)],
                )


def _leaves_by(step: Step, entry: str, evaluation: Evaluation) -> bool:
    return choose(evaluation, step.leave) == entry


def _act(step: Step, evaluation: Evaluation) -> None:
    actions.perform(evaluation, step.do)


def _covers(rule: EventRule, _: Evaluation, event: Input) -> bool:
    return not rule.scopes or getattr(event, "scope", None) in rule.scopes


def _apply(rule: EventRule, evaluation: Evaluation, event: Input) -> None:
    for exclusion in rule.ignored:
        if holds(evaluation, exclusion.conditions):
            raise Ignored(exclusion.because)
    actions.perform(evaluation, rule.do, event)
    if message := choose(evaluation, rule.send):
        messages.send(evaluation, message, because=(f"{event.type} came",))
