"""The checks that run at each tick: alerts to repeat, and lasting outages."""

from coupling_fsm.engine.effects import AlertCleared, AlertRaised, AlertRepeated
from coupling_fsm.market_time import day_and_time
from coupling_fsm.service.queries.alerts import reworded
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store import alerts
from coupling_fsm.store.history import SERVICE_STREAM

_IT_IS_AN_OUTAGE = "Until then no step runs, so watch the deadlines by hand."
_MEND_THE_CLOCK = "Put the clock right or, if it is right, run `coupling-fsm clock confirm`."


def check(transaction: Transaction) -> None:
    now, db = transaction.now, transaction.db
    for alert in reworded(db, alerts.due_to_repeat(db, now), now):
        alerts.repeat_at(db, alert, now + transaction.rulebook.alerts.repeat)
        transaction.record(alert.stream, AlertRepeated(now, alert.key, alert.text))

    open_keys = {alert.key for alert in alerts.open_in(db, SERVICE_STREAM)}
    outages = {
        "node_deaf": _deaf_node(transaction),
        "clock_jumped": _clock_jumped(transaction),
        "clock_behind": _clock_behind(transaction),
    }
    for key, found in outages.items():
        if found and key not in open_keys:
            transaction.record(SERVICE_STREAM, AlertRaised(now, key, *found, repeats=True))
        elif key in open_keys and not found:
            transaction.record(SERVICE_STREAM, AlertCleared(now, key))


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
