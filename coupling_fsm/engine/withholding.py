"""The messages that events send. While the session is held, they wait for its release."""

from typing import Any

from coupling_fsm.engine import messages
from coupling_fsm.engine.effects import StepChanged
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.engine.session import Withheld
from coupling_fsm.inputs.event_names import name_of
from coupling_fsm.rulebook.model.events import Event, EventRule
from coupling_fsm.rulebook.model.vocabulary import facts_changed_by


def send_or_withhold(
    evaluation: Evaluation, rule: EventRule, event: Event, message: str, carried: dict[str, Any]
) -> None:
    """An event that gives the outcome has ended any hold, and so its message never waits."""
    session = evaluation.session
    for earlier in session.withheld:
        if (earlier.message, earlier.event) == (message, name_of(evaluation.auction, event)):
            _lapse(evaluation, earlier)
    if not session.hold:
        _send(
            evaluation, message, event.type, event.fingerprint, carried | {"variant": rule.variant}
        )
        return
    ahead = [event[key] for key, field in rule.fields.items() if field.in_the_future]
    withheld = Withheld(
        message,
        name_of(evaluation.auction, event),
        event.fingerprint,
        carried["borders"],
        carried["parties"],
        tuple(carried["details"].items()),
        tuple((fact, session.values_of(fact)) for fact in sorted(facts_changed_by(rule.do))),
        min(filter(None, ahead), default=None),
        rule.variant,
    )
    evaluation.update(withheld=(*evaluation.session.withheld, withheld))
    evaluation.effects.append(StepChanged(evaluation.now, None, message, "waits"))


def review(evaluation: Evaluation, voided: str = "") -> None:
    """Drop each that is no longer true. `voided` is the fingerprint of an event just voided."""
    for each in evaluation.session.withheld:
        is_past = each.lapses_at and each.lapses_at <= evaluation.now
        is_void = evaluation.session.is_over or each.fingerprint == voided
        if is_past or is_void or _is_undone(evaluation, each):
            _lapse(evaluation, each)


def send_if_released(evaluation: Evaluation) -> None:
    review(evaluation)
    if not ((session := evaluation.session).hold or session.is_down):
        evaluation.update(withheld=())
        for each in session.withheld:
            carried = {"borders": each.borders, "parties": each.parties}
            told = {**carried, "details": dict(each.details), "variant": each.variant}
            _send(evaluation, each.message, each.event.split()[0], each.fingerprint, told)


def _is_undone(evaluation: Evaluation, withheld: Withheld) -> bool:
    """Whether a fact has lost a value that the event left, or has one where it left none."""
    present = ((left, evaluation.session.values_of(fact)) for fact, left in withheld.facts)
    return any(not {*left} <= {*now} or (now and not left) for left, now in present)


def _send(
    evaluation: Evaluation, message: str, event: str, fingerprint: str, carried: dict[str, Any]
) -> None:
    because = (Reason("event_reported", event=event),)
    messages.send(evaluation, message, rests_on=fingerprint, because=because, **carried)


def _lapse(evaluation: Evaluation, withheld: Withheld) -> None:
    evaluation.update(withheld=tuple(e for e in evaluation.session.withheld if e is not withheld))
    evaluation.effects.append(StepChanged(evaluation.now, None, withheld.message, "lapsed"))
