"""Doubts: reasons to think that a partner tried to tell us something, or could not.

`steps.py` makes a step wait while a doubt is open that could avert it.
"""

from dataclasses import replace
from datetime import timedelta

from coupling_fsm import inputs
from coupling_fsm.engine.desk import approvals
from coupling_fsm.engine.effects import DoubtCleared
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.engine.session import Doubt
from coupling_fsm.engine.what_if import lookahead
from coupling_fsm.inputs.event_names import name_of, spelled_out, stands_for


def raise_doubt(evaluation: Evaluation, given: inputs.DoubtRaised) -> None:
    session = evaluation.session
    events = tuple(spelled_out(evaluation.auction, given.events))
    number = session.doubts_raised + 1
    doubt = Doubt(number, given.partner, events, given.cause, given.fix, given.is_silence)
    if given.is_silence and (silence := session.silence_of(given.partner)):
        if not silence.ends_at:
            raise Ignored("same_doubt", number=silence.number)
        _replace(evaluation, silence, replace(silence, ends_at=None))
        return
    # Whoever has approved in spite of an earlier refusal did not know of this one.
    other = None if given.is_silence else session.doubt_like(given.partner, events)
    if other and not other.approved_since:
        raise Ignored("same_doubt", number=other.number)
    if not lookahead.would_stop_a_step(evaluation, doubt):
        raise Ignored("no_step_left")
    evaluation.update(doubts=(*session.doubts, doubt), doubts_raised=number)
    approvals.lapse_halves(evaluation, Reason("doubt_raised", number=number))


def hear_again(evaluation: Evaluation, given: inputs.PartnerHeard) -> None:
    """The doubt lasts for the grace, in which the partner's retries come."""
    silence = evaluation.session.silence_of(given.partner)
    if not silence or silence.ends_at:
        raise Ignored("not_silent", name=given.partner)
    if not (given.grace_seconds or silence.is_dismissed):
        _clear(evaluation, silence, Reason("cause_gone"))
        return
    ends_at = evaluation.now + timedelta(seconds=given.grace_seconds)
    _replace(evaluation, silence, replace(silence, ends_at=ends_at))


def dismiss(evaluation: Evaluation, given: inputs.Dismissal) -> None:
    still_open = {each.number: each for each in evaluation.session.open_doubts}
    if not (doubt := still_open.get(given.doubt)):
        raise Ignored("no_such_doubt", number=given.doubt)
    # A silence is remembered for as long as it lasts, or it would be raised again at once.
    _replace(evaluation, doubt, replace(doubt, is_dismissed=True) if doubt.is_silence else None)


def note_applied(evaluation: Evaluation, event: inputs.Event) -> None:
    """An event that was refused is in doubt no more once it applies, whoever gives it."""
    if not evaluation.session.doubts:
        return
    name = name_of(evaluation.auction, event)
    come = set(stands_for(evaluation.auction, name))
    for doubt in evaluation.session.doubts:
        if come.isdisjoint(doubt.events) or doubt.is_silence:
            continue
        if others := tuple(each for each in doubt.events if each not in come):
            _replace(evaluation, doubt, replace(doubt, events=others))
        else:
            _clear(evaluation, doubt, Reason("event_came", name=name))


def review(evaluation: Evaluation) -> None:
    for doubt in evaluation.session.open_doubts:
        if not lookahead.would_stop_a_step(evaluation, doubt):
            _clear(evaluation, doubt, Reason("no_step_left"))


def _clear(evaluation: Evaluation, doubt: Doubt, because: Reason) -> None:
    _replace(evaluation, doubt, None)
    evaluation.effects.append(DoubtCleared(evaluation.now, doubt.number, because))


def _replace(evaluation: Evaluation, old: Doubt, new: Doubt | None) -> None:
    doubts = (new if each is old else each for each in evaluation.session.doubts)
    evaluation.update(doubts=tuple(filter(None, doubts)))
