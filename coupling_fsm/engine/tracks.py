"""The guard and the effects of a transition from one track to another."""

from coupling_fsm.engine import facts, windows
from coupling_fsm.engine.conditions import holds
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.rulebook.timeline import Entry, Track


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
