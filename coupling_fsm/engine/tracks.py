"""Leaving one track for another."""

from coupling_fsm.engine import actions, windows
from coupling_fsm.engine.conditions import holds
from coupling_fsm.engine.effects import TimelineChanged
from coupling_fsm.engine.turn import Turn
from coupling_fsm.rulebook.timeline import Entry, Track


def can_enter(track: Track, entry: Entry, turn: Turn) -> bool:
    in_time = turn.time(entry.results_due) <= turn.times[track.last_deadline]
    # A track with no conditions is the last resort, however late it is.
    return not track.possible_if or (in_time and holds(turn, track.possible_if))


def enter(track: Track, entry: Entry, turn: Turn) -> None:
    turn.effects.append(TimelineChanged(turn.now, "track", turn.session.track, track.name))
    turn.update(
        track=track.name,
        decoupled=turn.session.decoupled | (set(turn.coupled_borders) - set(track.keeps)),
        results_due=min(turn.time(entry.results_due), turn.times.last_deadline),
    )
    actions.clear_risk_and_declaration(turn)
    windows.end_all(turn)
    if entry.window:
        windows.reopen_by(turn, track.name, entry.window)
