"""Leaving one track for another."""

from coupling_fsm.engine import actions, windows
from coupling_fsm.engine.conditions import holds
from coupling_fsm.engine.effects import TimelineChanged
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.rulebook.timeline import Entry, Track


def can_enter(track: Track, entry: Entry, evaluation: Evaluation) -> bool:
    in_time = evaluation.time(entry.results_due) <= evaluation.times[track.last_deadline]
    # A track with no conditions is the last resort, however late it is.
    return not track.possible_if or (in_time and holds(evaluation, track.possible_if))


def enter(track: Track, entry: Entry, evaluation: Evaluation) -> None:
    evaluation.effects.append(
        TimelineChanged(evaluation.now, "track", evaluation.session.track, track.name)
    )
    evaluation.update(
        track=track.name,
        decoupled=evaluation.session.decoupled
        | (set(evaluation.coupled_borders) - set(track.keeps)),
        results_due=min(evaluation.time(entry.results_due), evaluation.times.last_deadline),
    )
    actions.clear_risk_and_declaration(evaluation)
    windows.end_all(evaluation)
    if entry.window:
        windows.reopen_by(evaluation, track.name, entry.window)
