"""A message to the market, filled in with how the session stands."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

from coupling_fsm.engine import details, schedule
from coupling_fsm.engine.effects import Deadline, Message
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.rulebook.carries import Carries
from coupling_fsm.rulebook.inputs import Detail
from coupling_fsm.rulebook.times import RelativeTime
from coupling_fsm.rulebook.timetable import timetable_of


def carried(
    evaluation: Evaluation,
    carries: Carries,
    of_the_event: Iterable[tuple[str, Detail]] = (),
    just_decoupled: tuple[str, ...] = (),
) -> dict[str, Any]:
    """The fields of a message that its rule's `carries` decides."""
    group = carries.borders
    named = sorted(details.borders_in(evaluation, group))
    return {
        "borders": just_decoupled if group == "just_decoupled" else tuple(named),
        "parties": evaluation.missing_books if carries.parties else (),
        "details": dict(of_the_event) | details.of_the_session(evaluation, carries),
    }


def send(
    evaluation: Evaluation, message_id: str, *, warns_of: str | None = None, **facts: Any
) -> Message:
    session = evaluation.session
    usual_gate = timetable_of(evaluation.auction, session.delivery_day).call_closes
    running = (window for window in reversed(session.windows) if window.stage != "closed")

    def if_awaited(instant: datetime | None) -> datetime | None:
        return instant if instant and instant > evaluation.now and session.outcome is None else None

    message = Message(
        at=evaluation.now,
        id=message_id,
        auction=session.auction,
        delivery_day=session.delivery_day,
        track=session.track,
        period_minutes=evaluation.auction.terms.period_minutes // timedelta(minutes=1),
        period_count=len(evaluation.times.delivery_periods),
        outcome=session.outcome,
        coupled_borders=evaluation.coupled_borders,
        our_book_missing=evaluation.auction.our_party in evaluation.missing_books,
        window=None if session.outcome else next(running, None),
        gate=session.gate,
        gate_is_postponed=evaluation.times.call_closes != usual_gate,
        results_due=if_awaited(session.results_due),
        results_at_latest=if_awaited(evaluation.track_deadline),
        next_deadline=Deadline(warns_of, evaluation.times[warns_of])
        if warns_of
        else _deadline(evaluation),
        **facts,
    )
    evaluation.update(sent=session.sent | {message_id})
    evaluation.effects.append(message)
    return message


def _deadline(evaluation: Evaluation) -> Deadline | None:
    """The next named time at which more than a warning follows, if nothing more comes."""
    deadlines = [
        Deadline(rule.name, instant)
        for instant, step in schedule.upcoming(evaluation)
        if instant > evaluation.now
        and not step.is_warning
        and isinstance(rule := step.at or step.since, RelativeTime)
    ]
    return min(deadlines, key=lambda deadline: deadline.at, default=None)
