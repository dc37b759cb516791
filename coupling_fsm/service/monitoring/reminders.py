"""The checks that run at each tick: alerts to repeat, and lasting outages."""

from datetime import timedelta

from coupling_fsm.engine.alerts import Worded
from coupling_fsm.engine.effects import AlertRepeated
from coupling_fsm.market_time import day_and_time
from coupling_fsm.service.writing.alerting import keep_current
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.sessions import alerts
from coupling_fsm.streams import SERVICE_STREAM

_LONGEST_PAUSE = timedelta(hours=1)
_IT_IS_AN_OUTAGE = "Until then no step runs, so watch the deadlines by hand."
_MEND_THE_CLOCK = "Put the clock right or, if it is right, run `coupling-fsm clock confirm`."


def check(transaction: Transaction) -> None:
    if alerts.is_a_reminder_due(transaction.db, transaction.now):
        _remind(transaction)
    outages = {
        "node_deaf": _deaf_node(transaction),
        "clock_jumped": _clock_jumped(transaction),
        "clock_behind": _clock_behind(transaction),
    }
    called_for = [
        Worded(name=cause, text=found[0], advice=found[1], repeats=True)
        for cause, found in outages.items()
        if found
    ]
    keep_current(transaction, SERVICE_STREAM, outages, called_for)


def pause_after(unseen_for: timedelta, at_first: timedelta) -> timedelta:
    """The time until the next reminder. It grows, since nobody seems to be there."""
    return max(at_first, min(unseen_for / 2, _LONGEST_PAUSE))


def _remind(transaction: Transaction) -> None:
    now, unseen = transaction.now, alerts.to_be_repeated(transaction.db)
    transaction.record(unseen[0].stream, AlertRepeated(now, unseen[0].alert, len(unseen) - 1))
    newest = max((each.raised_at for each in unseen if each.alert.repeats), default=now)
    again = now + pause_after(now - newest, transaction.rulebook.alerts.repeat)
    for each in unseen:
        at = again if each.alert.repeats else None
        alerts.repeat_at(transaction.db, each, at)


def _deaf_node(transaction: Transaction) -> tuple[str, str] | None:
    if not (reasons := sorted(set(transaction.state.deaf.values()))):
        return None
    advice = f"Check the way from the partners to the service. {_IT_IS_AN_OUTAGE}"
    return f"Partners may be unable to reach a node, because {'; '.join(reasons)}.", advice


def _clock_jumped(transaction: Transaction) -> tuple[str, str] | None:
    if not (reading := transaction.clock.reading).offset:
        return None
    shown, kept = (
        day_and_time(at, transaction.rulebook.zone) for at in (reading.wall, reading.real)
    )
    text = f"The clock has jumped to {shown}, but by the time that has passed it is {kept}."
    return text, f"{_MEND_THE_CLOCK} {_IT_IS_AN_OUTAGE}"


def _clock_behind(transaction: Transaction) -> tuple[str, str] | None:
    if not transaction.state.is_ahead_of(real := transaction.clock.real_now):
        return None
    shown, reached = (day_and_time(at, transaction.rulebook.zone) for at in (real, transaction.now))
    text = f"The clock reads {shown}, but market time has already reached {reached}."
    return text, f"{_MEND_THE_CLOCK} {_IT_IS_AN_OUTAGE}"
