"""Alerts and reasons in the words that a program is given."""

from types import SimpleNamespace

from coupling_fsm.store.sessions import alerts
from coupling_fsm.wording.alerts import alert_text
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.reasons import reason_text
from tests.support.setup import ZONE

BY_ID = Naming(ZONE)


def words(reason, naming=BY_ID):
    return reason and reason_text(reason, naming)


def worded(alert, naming=BY_ID, **more):
    named = {"key": alert.key, "cause": alert.cause, "repeats": alert.repeats}
    return SimpleNamespace(**named, **alert_text(alert, naming)._asdict(), **more)


def raised(effect, naming=BY_ID):
    return worded(effect.alert, naming, at=effect.at, one_off=effect.one_off)


def open_alerts(db):
    return [
        worded(
            each.alert, id=each.id, stream=str(each.stream), is_acknowledged=each.is_acknowledged
        )
        for each in alerts.all_open(db)
    ]
