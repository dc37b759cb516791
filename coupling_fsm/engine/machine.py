"""An auction's state machines, built from its rulebook with `transitions`.

The track machine has the tracks for states, and the steps and events for triggers. Each procedure
has a machine of its own over the timelines. All sessions of an auction share these machines, and
each session holds its own state. The two models below are the only code that writes that state, and
only `transitions` calls their setters.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from transitions import Machine, Transition

from coupling_fsm.engine import actions, facts, messages, windows, withholding
from coupling_fsm.engine.conditions import choose, holds
from coupling_fsm.engine.desk import offers
from coupling_fsm.engine.effects import TimelineChanged
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.inputs import Event
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.declarations import BORDER
from coupling_fsm.rulebook.model.events import EventRule
from coupling_fsm.rulebook.model.timeline import Entry, Procedure, Step, Track

_NORMAL_TIME_MISSED = "normal_time.missed"


class RuleTransition(Transition):
    """A transition that remembers the rule that it was built from, so that it can be drawn."""

    def __init__(self, *args: Any, rule: Step | EventRule | Procedure, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.rule = rule


class _Machine(Machine):
    transition_cls = RuleTransition

    def __init__(self, states: list[str]) -> None:
        # No model is registered, since a machine keeps each one until it is removed again.
        super().__init__(model=None, states=states, initial=states[0], auto_transitions=False)


@dataclass
class _TrackModel:
    """A session's track, as the track machine reads and sets it."""

    evaluation: Evaluation

    @property
    def state(self) -> str:
        return self.evaluation.session.track

    @state.setter
    def state(self, track: str) -> None:
        evaluation = self.evaluation
        evaluation.effects.append(TimelineChanged(evaluation.now, "track", self.state, track))
        evaluation.session = evaluation.session.but({"track": track})


@dataclass
class _TimelineModel:
    """The timeline of one of a session's procedures, as its machine reads and sets it."""

    evaluation: Evaluation
    procedure: str

    @property
    def state(self) -> str:
        return dict(self.evaluation.session.timelines)[self.procedure]

    @state.setter
    def state(self, timeline: str) -> None:
        evaluation, procedure = self.evaluation, self.procedure
        evaluation.effects.append(TimelineChanged(evaluation.now, procedure, self.state, timeline))
        timelines = dict(evaluation.session.timelines) | {procedure: timeline}
        evaluation.session = evaluation.session.but({"timelines": tuple(timelines.items())})


def fire_event(evaluation: Evaluation, event: Event) -> None:
    """Apply a partner's event, or raise `Ignored`."""
    machine = track_machine(evaluation.auction)
    try:
        fired = _fire(machine, _TrackModel(evaluation), event.type, evaluation, event)
    except Ignored as ignored:
        # `transitions` keeps it in one of these frames. Collecting such cycles stalls deadlines.
        raise ignored.with_traceback(None) from None
    if not fired:
        raise Ignored("other_track", track=evaluation.session.track)


def fire_step(evaluation: Evaluation, step: Step) -> None:
    """Move the step's procedure and the session's track on, and perform the step's actions."""
    if step.procedure:
        _move_procedure(evaluation, step.procedure, step.name)
    fired = _fire(track_machine(evaluation.auction), _TrackModel(evaluation), step.name, evaluation)
    assert fired, "loading refuses a leave that could have nowhere to go"


def miss_normal_time(evaluation: Evaluation, procedure: str) -> None:
    _move_procedure(evaluation, procedure, _NORMAL_TIME_MISSED)


def start_again(evaluation: Evaluation, procedure: str) -> None:
    """Put a procedure back on its first timeline. Only a clock that is set back does this."""
    machine = timeline_machine(evaluation.auction, procedure)
    first = evaluation.auction.timelines[0].name
    if (model := _TimelineModel(evaluation, procedure)).state != first:
        machine.set_state(first, model)


@lru_cache(maxsize=64)
def track_machine(auction: Auction) -> Machine:
    """A step or an event that stays on its track is an internal transition, with no `dest`."""
    machine = _Machine(list(auction.tracks))
    for step in auction.steps:
        if step.leave:
            _add_leave(machine, auction, step)
        else:
            act = partial(_act, step)
            machine.add_transition(step.name, list(step.on), dest=None, after=act, rule=step)
    for rule in auction.events:
        machine.add_transition(
            rule.event,
            list(rule.on or auction.tracks),
            dest=None,
            conditions=partial(_covers, rule),
            after=partial(_apply, rule),
            rule=rule,
        )
    return machine


@lru_cache(maxsize=256)
def timeline_machine(auction: Auction, procedure: str) -> Machine:
    """Its triggers are the procedure's missed normal time, and its steps."""
    sources = {timeline.name: timeline.follows for timeline in auction.timelines}
    machine, rule = _Machine(list(sources)), auction.procedures[procedure]
    machine.add_transition(_NORMAL_TIME_MISSED, list(sources[rule.then]), rule.then, rule=rule)
    for step in auction.steps:
        if step.procedure == procedure:
            timeline = auction.timeline_of[step.name]
            machine.add_transition(step.name, list(sources[timeline]), timeline, rule=step)
    return machine


def _move_procedure(evaluation: Evaluation, procedure: str, trigger: str) -> None:
    """A procedure that is on the trigger's timeline already, or beyond it, stays where it is."""
    machine = timeline_machine(evaluation.auction, procedure)
    _fire(machine, _TimelineModel(evaluation, procedure), trigger)


def _fire(
    machine: Machine, model: _TrackModel | _TimelineModel, trigger: str, *arguments: object
) -> bool:
    event = machine.events[trigger]
    # Asked first, because `transitions` logs a warning for a trigger that a state lacks.
    return model.state in event.transitions and event.trigger(model, *arguments)


def _add_leave(machine: Machine, auction: Auction, step: Step) -> None:
    """One transition for each way out. They are tried in order, and the first possible is taken."""
    for name in dict.fromkeys(case.then for case in step.leave):
        for track in auction.tracks.values():
            if entry := track.entries.get(name):
                machine.add_transition(
                    step.name,
                    [source for source in step.on if source in track.follows],
                    track.name,
                    conditions=[partial(_leaves_by, step, name), partial(can_enter, track, entry)],
                    after=[partial(on_entering, entry), partial(_act, step)],
                    rule=step,
                )


def _leaves_by(step: Step, entry: str, evaluation: Evaluation) -> bool:
    return choose(evaluation, step.leave) == entry


def _act(step: Step, evaluation: Evaluation) -> None:
    actions.perform(evaluation, step.do)


def _covers(rule: EventRule, _: Evaluation, event: Event) -> bool:
    return rule.covers(event)


def _apply(rule: EventRule, evaluation: Evaluation, event: Event) -> None:
    evaluation.event, evaluation.before = event, evaluation.session
    for exclusion in rule.ignored:
        if holds(evaluation, exclusion.conditions):
            raise Ignored("worded", text=exclusion.because)
    for name, field in rule.fields.items():
        if field.in_the_future and event[name] and event[name] <= evaluation.now:
            raise Ignored("time_passed", at=event[name])
    if evaluation.session.carried_out and _is_carried_out(evaluation, rule, event):
        raise Ignored("carried_out")
    coupled = evaluation.coupled_borders if rule.send else ()
    actions.perform(evaluation, rule.do)
    offers.make(evaluation, event)
    if message := choose(evaluation, rule.send):
        told = messages.of_the_event(evaluation, rule.carries).items()
        decoupled = tuple(each for each in coupled if each in evaluation.session.decoupled)
        carried = messages.carried(evaluation, rule.carries, told, decoupled)
        withholding.send_or_withhold(evaluation, rule, event, message, carried)
    if steps := evaluation.session.ran & evaluation.auction.repeated_after[event.type]:
        evaluation.update(may_repeat=evaluation.session.may_repeat | steps)


def _is_carried_out(evaluation: Evaluation, rule: EventRule, event: Event) -> bool:
    """Whether it would only make a step repeat itself, as an exit that two have reported would."""
    listed = [(each.kind, event.texts(name)) for name, each in rule.fields.items() if each.several]
    borders = {text for kind, texts in listed if kind == BORDER for text in texts}
    named = {text.casefold() for kind, texts in listed if kind != BORDER for text in texts}
    session, steps = evaluation.session, evaluation.auction.repeated_after[event.type]
    return bool(steps and named) and named <= session.carried_out and borders <= session.decoupled


def can_enter(track: Track, entry: Entry, evaluation: Evaluation) -> bool:
    in_time = evaluation.time(entry.results_due) <= evaluation.times[track.last_deadline]
    # A track with no conditions is the last resort, however late it is.
    return not track.possible_if or (in_time and holds(evaluation, track.possible_if))


def on_entering(entry: Entry, evaluation: Evaluation) -> None:
    """Decouple borders and reopen the book for the track that the machine has just moved to."""
    track = evaluation.auction.tracks[evaluation.session.track]
    lost = set(evaluation.coupled_borders) - set(track.keeps)
    evaluation.update(
        decoupled=evaluation.session.decoupled | lost,
        results_due=min(evaluation.time(entry.results_due), evaluation.times.last_deadline),
        extensions=(),
    )
    declared = evaluation.auction.terms.facts
    facts.clear(evaluation, [name for name, fact in declared.items() if fact.cleared_on_leaving])
    windows.end_all(evaluation)
    if entry.window:
        windows.reopen_by(evaluation, track.name, entry.window)
